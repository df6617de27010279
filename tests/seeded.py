"""Property tests try the same examples on every run, and keep nothing on disk."""

from hypothesis import HealthCheck, Phase, settings


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.explicit, Phase.generate],  # shrinking a failure would take minutes
        suppress_health_check=[HealthCheck.too_slow],
    )
