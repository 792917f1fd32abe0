"""The commands that work with published figures."""

from .support.common import Format, show


def cv_from_ci(
    design: str,
    n: str,
    lower: str,
    upper: str,
    alpha: str = "0.05",
    output_format: Format = Format.TEXT,
) -> None:
    """Find the CV and ratio behind a published interval."""
    from .._planning import published

    result = published.cv_from_ci(design=design, n=n, lower=lower, upper=upper, alpha=alpha)
    show(result, output_format)


def ci_from_cv(
    design: str, n: str, cv: str, gmr: str, alpha: str = "0.05", output_format: Format = Format.TEXT
) -> None:
    """Compute the interval from a ratio, a CV and a size."""
    from .._planning import published

    show(published.ci_from_cv(design=design, n=n, cv=cv, gmr=gmr, alpha=alpha), output_format)


def cv_interval(
    cv: list[str],
    df: list[int] | None = None,
    design: list[str] | None = None,
    n: list[str] | None = None,
    alpha: str = "0.05",
    output_format: Format = Format.TEXT,
) -> None:
    """Compute confidence limits of a CV, or a pooled CV."""
    from .._planning import published

    result = published.cv_interval(
        cv, df=df or None, design=design or None, n=n or None, alpha=alpha
    )
    show(result, output_format)


def cv_from_limits(
    ruleset: str, upper: str, metric: str = "Cmax", output_format: Format = Format.TEXT
) -> None:
    """Find the CVwR behind widened limits."""
    from .._planning import published

    show(published.cv_from_limits(ruleset, upper=upper, metric=metric), output_format)
