"""A user's function. Its source is part of the fingerprint in `own.jsonl`, so it must not be edited."""

CALLS = []


def one_day(rows, rng):
    CALLS.append(rows["date"].iloc[0])
    return {"rows": len(rows), "draw": rng.random(), "expiry": rows["expiry"].max(), "gap": float("nan")}
