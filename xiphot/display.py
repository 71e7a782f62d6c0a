"""The results as the public functions return them: with a table for Jupyter."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, cast

from inference import results
from inference.hubble import result as hubble
from inference.results import Interval
from xiphot.labels import epoch_title, heading, of_epoch, ordered, rounded
from xiphot.report.markup import Html, bullets, join, table, tag

R = TypeVar("R")
EPOCH_COLUMNS = ("t_eff", "t_color", "xi", "v_ph", "radius", "luminosity", "implied_distance_mpc")


def _cell(name: str, interval: Interval | None) -> Html:
    if interval is None:
        return Html()
    value, up, down = rounded(name, interval)
    return join(value, tag("sup", up), tag("sub", down)) if up else join(value, " (fixed)")


def _card(name: str, remark: str, tables: Iterable[Html], warnings: Sequence[str]) -> str:
    listed = bullets(warnings) if warnings else ""
    return str(tag("div", tag("p", tag("b", name), ". ", remark), *tables, listed))


def _values(values: dict[str, Interval]) -> Html:
    return table((heading(name), _cell(name, values[name])) for name in ordered(values))


class FitResult(results.FitResult):
    def _repr_html_(self) -> str:
        return _card(self.name, self.verdict.message, [_values(self.parameters)], self.warnings)


class DistanceResult(results.DistanceResult):
    def _repr_html_(self) -> str:
        values = [of_epoch(epoch.parameters) for epoch in self.epochs]
        names = [name for name in EPOCH_COLUMNS if any(name in each for each in values)]
        rows = (
            [epoch_title(epoch), *(_cell(name, own.get(name)) for name in names)]
            for epoch, own in zip(self.epochs, values, strict=True)
        )
        tables = [_values(self.parameters), table(rows, ["epoch", *map(heading, names)])]
        return _card(self.name, self.verdict.message, tables, self.warnings)


class HubbleResult(hubble.HubbleResult):
    def _repr_html_(self) -> str:
        values = {x: getattr(self, x) for x in ("h0", "intrinsic_scatter") if getattr(self, x)}
        rows = (
            [x.name, _cell("distance_mpc", x.fit.distance_mpc if x.fit else None), x.status]
            for x in self.supernovae
        )
        tables = [_values(values), table(rows, ["supernova", heading("distance_mpc"), "status"])]
        remark = f"{len(self.having('used'))} of {len(self.supernovae)} supernovae are used."
        return _card(self.name, remark, tables, self.warnings)


def displayed(result: R) -> R:
    """Return a result of `inference` as its subclass here."""
    kinds: Any = {kind.__base__: kind for kind in (FitResult, DistanceResult, HubbleResult)}
    return cast(R, kinds[type(result)](**vars(result))) if type(result) in kinds else result
