"""Tables for LaTeX. They are plain ASCII, and pdfTeX compiles them with no package."""

from collections.abc import Iterable

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex


def escaped(value: object) -> str:
    """A cell's text as LaTeX. A missing value is left blank."""
    if pd.isna(value):
        return ""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    text = unicode_to_latex(text, unknown_char_policy="unihex", unknown_char_warning=False)
    return "{}" + text if text.startswith(("[", "*")) else text  # else the \\ before would take it


def tabular(frame: pd.DataFrame, *, bold: bool = False, align: str = "r") -> str:
    """A `tabular` with the index on the left. `bold` is for the heads of rows and columns."""

    def heads(names: Iterable[object]) -> list[str]:
        return [rf"\textbf{{{escaped(name)}}}" if bold else escaped(name) for name in names]

    labels = frame.index.to_frame().itertuples(index=False)
    rows = [
        heads(label) + [escaped(value) for value in values]
        for label, values in zip(labels, frame.itertuples(index=False), strict=True)
    ]
    head, *body = (
        " & ".join(row) + r" \\" for row in [heads([*frame.index.names, *frame.columns]), *rows]
    )
    columns = "l" * frame.index.nlevels + align * len(frame.columns)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def floating_table(frame: pd.DataFrame, caption: str, label: str) -> str:
    """A numbered table as the paper sets its own: the caption above, and the heads in bold."""
    lines = [r"\begin{table}[!t]", r"\centering", rf"\caption{{{escaped(caption)}}}"]
    lines += [rf"\label{{{label}}}", tabular(frame, bold=True, align="c") + r"\end{table}", ""]
    return "\n".join(lines)
