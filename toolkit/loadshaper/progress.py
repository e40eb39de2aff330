"""Progress bars, shown only for work that turns out to be long."""

from tqdm import tqdm


def bar(label: str, total: int | None, unit: str, show: bool) -> tqdm:
    """A bar on stderr that appears after two seconds."""
    return tqdm(
        desc=label, total=total, unit=f" {unit}", delay=2, mininterval=0.5, disable=not show
    )
