"""What the summary of a quantized regression says."""

from __future__ import annotations

import pandas as pd

from ..core import checks
from ..formula import Frame
from ..reporting.content import SummaryContent, number
from .record import QuantizedRecord


def summary_content(
    frame: Frame, record: QuantizedRecord, components: pd.DataFrame, distortion: float
) -> SummaryContent:
    """Describe a fit, given its table of components and its mean distortion."""
    name = frame.design.response.name
    facts = (
        ("Centres", record.centres),
        ("Centres by", "gap statistic" if record.gap else "given"),
        ("Neighbours", record.neighbours),
        ("Neighbours by", "cross-validation" if record.validation else "given"),
        ("Distortion", distortion),
    )
    tables = [("Components", components)]
    if record.gap is not None:
        index = pd.RangeIndex(1, len(record.gap.gaps) + 1, name="centres")
        gaps = pd.DataFrame({"gap": record.gap.gaps, "se": record.gap.errors}, index)
        tables.append(("Gap statistic", gaps))
    sentences = (
        f"At each point, {name} in the {record.neighbours:,} nearest rows is summed up "
        f"by {checks.counted(record.centres, 'centre')}.",
        f"A row typically lies {number(distortion**0.5, 3)} from the nearest centre.",
    )
    return SummaryContent("Quantized regression", facts, tuple(tables), sentences)
