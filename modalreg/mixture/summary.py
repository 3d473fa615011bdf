"""What the summary of a mixture of regressions says."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core import checks
from ..core.arrays import Array
from ..formula import Frame
from ..reporting.content import SummaryContent, number
from .record import MixtureRecord

#: A row is assigned with confidence if its likeliest component has this probability.
_SURE = 0.9


def summary_content(
    frame: Frame,
    record: MixtureRecord,
    components: pd.DataFrame,
    coefficients: pd.DataFrame | None,
    tuning: pd.DataFrame,
    certainty: Array,
) -> SummaryContent:
    """Describe a fit, given its tables and each row's largest posterior probability."""
    mixture = record.fit.mixture
    sure = np.average(certainty >= _SURE, weights=frame.weights)
    facts = (
        ("Components", mixture.components),
        ("Chosen by", "BIC" if record.chosen else "given"),
        ("Family", "von Mises" if mixture.circular else "normal"),
        ("Shares, spreads", "constant" if mixture.variation is None else "varying"),
        ("Log-likelihood", record.fit.log_likelihood),
        ("BIC", record.fit.bic),
        (f"Rows {_SURE:.0%} sure", f"{sure:.1%}"),
    )
    tables = [
        ("Components", components.round(dict.fromkeys(["df", "df_sd", "df_share"], 2)))
    ]
    if coefficients is not None:
        tables.append(("Linear terms", coefficients))
    if record.chosen:
        tried = tuning.set_index("n_components")[["llf", "parameters", "bic"]]
        tables.append(("Numbers of components", tried.round(2)))
    shares = checks.listed(f"{share:.0%}" for share in components.share)
    spreads = checks.listed(number(sd, 3) for sd in components.sd)
    sentences = [
        f"{frame.design.response.name} is described by "
        f"{checks.counted(mixture.components, 'component')}, holding {shares} of the "
        f"rows, with {'a' if mixture.variation is None else 'an average'} standard deviation "
        f"of {spreads}."
    ]
    if mixture.components > 1:
        sentences.append(
            f"{sure:.0%} of the rows belong to one component with a probability of at "
            f"least {_SURE:.0%}. Components that overlap may only describe one skewed "
            "group, and need not be separate modes."
        )
    return SummaryContent(
        "Mixture of regressions", facts, tuple(tables), tuple(sentences)
    )
