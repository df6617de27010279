"""Logistic regression through statsmodels, which says plainly when there is nothing to estimate."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskkit._checks import Array, finite_sample, floats
from riskkit.errors import InputError


class Logit(NamedTuple):
    """`result` is statsmodels' (with the intercept as "const"), or None with the `problem` in words."""

    result: Any
    problem: str = ""


def _separates(signed: Array) -> bool:
    """Whether some direction puts no observation on its wrong side, and at least one on its right side."""
    from scipy.optimize import linprog

    signed = signed / np.abs(signed).max(axis=0)
    return bool(
        linprog(-signed.sum(axis=0), A_ub=-signed, b_ub=np.zeros(len(signed)), bounds=(-1, 1)).fun < -1e-6
    )


def fit_logit(events: pd.Series, regressors: pd.DataFrame, clusters: pd.Series | None = None) -> Logit:
    """Regress True-or-False `events` on an intercept and the `regressors`, with errors clustered if asked.

    Examples
    --------
    >>> fit_logit(pd.Series([0, 0, 1, 1]), pd.DataFrame({"x": [1, 2, 3, 4]})).problem
    'perfect separation'
    """
    from statsmodels.discrete.discrete_model import Logit as Model

    if not events.index.equals(regressors.index) or (
        clusters is not None and not events.index.equals(clusters.index)
    ):
        raise InputError(
            "events, regressors and clusters must cover the same days. Take them from one table."
        )
    y = finite_sample(events, "events", least=0)
    if not np.isin(y, (0, 1)).all():
        raise InputError("events must be True or False for each day, such as returns < -0.05.")
    x = np.column_stack([np.ones(y.size), floats(regressors)])
    if not np.isfinite(x).all():
        raise InputError("The regressors hold NaN or infinite values. Remove those days with dropna().")
    if not y.any() or y.all():
        return Logit(None, "every day is an event" if y.any() else "no events")
    if np.linalg.matrix_rank(x / np.maximum(np.abs(x).max(axis=0), 1e-300)) < x.shape[1]:
        return Logit(None, "a regressor is constant or repeats others")
    if clusters is not None and clusters.nunique() < 2:
        return Logit(None, "only one cluster")
    errors = (
        {} if clusters is None else {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(clusters)[0]}}
    )
    model = Model(y, pd.DataFrame(x, columns=["const", *regressors.columns]), check_rank=False)
    with warnings.catch_warnings(
        action="ignore"
    ):  # statsmodels' hints of separation, which we settle exactly
        try:
            result = model.fit(disp=False, maxiter=60, **errors)
            converged = result.mle_retvals["converged"]
        except np.linalg.LinAlgError:
            converged = False
    if (not converged or np.abs(x @ result.params).max() > 15) and _separates(x * (2 * y - 1)[:, None]):
        return Logit(None, "perfect separation")
    return Logit(result) if converged else Logit(None, "did not converge")
