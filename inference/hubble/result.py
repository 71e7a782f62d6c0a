"""What `hubble` is told and what it returns, in NumPy alone."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from core_mc.errors import InputError
from inference.checks.verdict import Verdict
from inference.hubble.sample import Row
from inference.hubble.summary import FitSummary
from inference.results import Caution, Interval

HUBBLE_FORMAT = 1


@dataclass(frozen=True)
class HubbleSettings:
    """The choices that turn distances into H₀. None of them touches a fit.

    peculiar_velocity_error: km/s, one sigma about each host's `peculiar_velocity`, or about 0.
    min_redshift: nearer supernovae are fitted, and serve the checks, but not H₀.
    omega_matter: of the flat ΛCDM universe.
    """

    peculiar_velocity_error: float = 250.0
    min_redshift: float = 0.01
    omega_matter: float = 0.3

    def __post_init__(self) -> None:
        limits = {"peculiar_velocity_error": 3000, "min_redshift": 1, "omega_matter": 1}
        for name, most in limits.items():
            if not 0 <= getattr(self, name) <= most:
                raise InputError(
                    f"--{name.replace('_', '-')} {getattr(self, name):g} is out of range. "
                    f"Give a value from 0 to {most}."
                )


@dataclass(frozen=True)
class Entry:
    """One supernova of the sample, with its fit and its residual.

    status: "used" for H₀; or else "nearby", "failed" or "duplicate", for the `reason` given.
    redshift: heliocentric. `z_cmb` is None if neither it nor a position was given.
    z_hubble: `z_cmb`, or failing that `redshift`, less the host's known peculiar velocity.
    residual: ln(D / D(z_hubble; H₀)). Its error is the fit's and the peculiar velocity's.
    h0_without: H₀ with this supernova left out, with statistical errors alone.
    report: its own page, relative to the folder of the results.
    computed: whether it was fitted by this run, and not found in the folder.
    """

    row: Row
    name: str
    status: Literal["used", "nearby", "failed", "duplicate"] = "used"
    reason: str = ""
    redshift: float | None = None
    z_cmb: float | None = None
    z_hubble: float | None = None
    fit: FitSummary | None = None
    residual: float | None = None
    residual_error: float | None = None
    outlier_probability: float | None = None
    h0_without: Interval | None = None
    report: str | None = None
    computed: bool = False

    @property
    def is_outlier(self) -> bool:
        return (self.outlier_probability or 0.0) > 0.5

    @property
    def verdict(self) -> Verdict | None:
        """That of its own fit."""
        return None if self.fit is None else Verdict.of(self.fit.cautions)

    def to_dict(self) -> dict[str, Any]:
        fit, row = self.fit, self.row
        cautions = fit.cautions if fit else ()
        return {
            "name": self.name,
            "file": row.file,
            "status": self.status,
            "reason": self.reason,
            "host": row.host,
            "redshift": self.redshift,
            "z_cmb": self.z_cmb,
            "peculiar_velocity": row.peculiar_velocity,
            "z_hubble": self.z_hubble,
            "distance_mpc": fit and fit.distance_mpc.to_dict(),
            "host_distance_mpc": row.distance_mpc,
            "host_distance_error_mpc": row.distance_error_mpc,
            "residual": self.residual,
            "residual_error": self.residual_error,
            "outlier_probability": self.outlier_probability,
            "h0_without": self.h0_without and self.h0_without.to_dict(),
            **{x: fit and getattr(fit, x) for x in ("ebv", "age_days", "v_ph", "converged")},
            "verdict": self.verdict and self.verdict._asdict(),
            "warnings": [caution.message for caution in cautions],
            "warning_codes": [caution.code for caution in cautions],
            "report": self.report,
            "computed": self.computed,
        }


class Comparison(NamedTuple):
    """The logarithm of the ratio of two distances that should agree, with its error."""

    host: str | None
    names: tuple[str, ...]
    log_ratio: float
    error: float


class Checks(NamedTuple):
    """Our distances compared with the hosts' known ones, and between supernovae of one host."""

    hosts: list[Comparison]
    all_hosts: Comparison | None
    siblings: list[Comparison]

    def to_dict(self) -> dict[str, Any]:
        return {
            "hosts": [each._asdict() for each in self.hosts],
            "all_hosts": self.all_hosts and self.all_hosts._asdict(),
            "siblings": [each._asdict() for each in self.siblings],
        }


@dataclass(frozen=True, kw_only=True)
class HubbleResult:
    """H₀ in km/s/Mpc, and the sample behind it. The intervals are None if none could be used.

    h0: with both errors. `h0_statistical` lacks that of the zero point of ξ.
    intrinsic_scatter: in ln D, beyond the fits' errors and the peculiar velocities.
    level_error: the error of the ξ zero point, in ln D and so in ln H₀, which all supernovae share.
    samples: joint draws of `h0`, `h0_statistical` and `intrinsic_scatter`.
    """

    name: str
    supernovae: tuple[Entry, ...]
    h0: Interval | None = None
    h0_statistical: Interval | None = None
    intrinsic_scatter: Interval | None = None
    level_error: float
    samples: dict[str, np.ndarray] = field(default_factory=dict)
    checks: Checks
    cautions: tuple[Caution, ...]
    settings: HubbleSettings
    fit_settings: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        h0 = f"h0 {self.h0.median:.1f} ± {self.h0.error:.1f}" if self.h0 else "no h0"
        counts = f"{len(self.having('used'))} of {len(self.supernovae)} supernovae"
        return f"<HubbleResult {self.name}, {h0} from {counts}>"

    def having(self, *statuses: str) -> list[Entry]:
        """Return the entries of these statuses."""
        return [entry for entry in self.supernovae if entry.status in statuses]

    @property
    def h0_errors(self) -> dict[str, float] | None:
        """The `statistical` and the `systematic` error, in km/s/Mpc."""
        if self.h0_statistical is None:
            return None
        systematic = self.h0_statistical.median * self.level_error
        return {"statistical": self.h0_statistical.error, "systematic": systematic}

    @property
    def converged(self) -> bool:
        """Whether there is an H₀, and every fit in it has converged."""
        return self.h0 is not None and all(x.fit and x.fit.converged for x in self.having("used"))

    @property
    def warnings(self) -> list[str]:
        return [caution.message for caution in self.cautions]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": HUBBLE_FORMAT,
            "name": self.name,
            "h0": self.h0 and self.h0.to_dict(),
            "h0_statistical": self.h0_statistical and self.h0_statistical.to_dict(),
            "h0_errors": self.h0_errors,
            "intrinsic_scatter": self.intrinsic_scatter and self.intrinsic_scatter.to_dict(),
            "level_error": self.level_error,
            "used": len(self.having("used")),
            "failed": len(self.having("failed")),
            "computed": sum(entry.computed for entry in self.supernovae),
            "converged": self.converged,
            "warnings": self.warnings,
            "warning_codes": [caution.code for caution in self.cautions],
            "checks": self.checks.to_dict(),
            "supernovae": [entry.to_dict() for entry in self.supernovae],
            "settings": asdict(self.settings) | self.fit_settings,
        }
