"""Return levels at many sites, each of which borrows the shape of its law from the others."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.censor import Censor
from evcompose.algebra.reweight import Reweight
from evcompose.base.arrays import Seed
from evcompose.base.encoding import for_stdout
from evcompose.base.errors import DataError, EvcomposeError
from evcompose.base.sides import SIGNS, Side
from evcompose.base.table import Table, WholeTable
from evcompose.bayes.posterior import posterior
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.covariates.linear import Linear
from evcompose.covariates.terms import Group
from evcompose.families.exponential import Exponential
from evcompose.families.gev import GEV
from evcompose.families.point_mass import PointMass
from evcompose.records.answer import LevelsAnswer
from evcompose.records.assumptions import printed
from evcompose.records.default_model import default_model
from evcompose.records.discordance import discords, wild
from evcompose.records.periods import Question
from evcompose.records.sites import SITE, name_sites, rows_by_site
from evcompose.records.wording import worded
from evcompose.samples.sample import Sample

# With fewer values, the three parameters of a site alone are all but those of the prior.
_FEWEST_ALONE = 5
# With fewer sites, the prior of a spread weighs as much as the data do.
_FEWEST_SITES = 5
# Fewer sites with a negative value have misprints, or codes for a gap.
_MOST_NEGATIVE = 0.25
# Values that vary by this share of their mean come near enough to zero for it to matter. Others may
# be measured from any datum, so they are relative only if that makes the sites more alike.
_AMOUNTS = 0.15
# That of the log odds of a dry year. Most sites have none, so an estimate would grow without end.
_DRY_SPREAD = 3.0
_FIGURES = ("estimate", "lower", "upper")
_ALONE = ("alone", "alone_lower", "alone_upper")
_BY_SITE = Linear(Group(SITE))
# Short records overstate how much shapes differ. On four real networks this prior cut the loss
# on other years by up to 7% against a flat one.
_SHAPES, _SHAPES_PRIOR = f"xi:{SITE}[sd]", Exponential(0.03)
# A shape below −0.5 has no regular likelihood, and the prior of a site alone draws it up to this.
_LEAST_SHAPE = -0.35
# Where even one shape for all goes past −0.5, it is held just short of that.
_HELD_SHAPE = -0.45


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SiteLevels(LevelsAnswer):
    """The result of `levels` with `by`. Print it for the assumptions, the levels and the doubts.

    Attributes:
        table: For each `site`, its `years` and each `period`: the pooled `estimate`, `lower` and
            `upper`, and from the site's own record `alone`, `alone_lower` and `alone_upper`.
        posterior: That of the pooled model, whose covariate is `site`.
        alone: The posterior of each site that has enough years for one of its own.
        discordant: The sites that do not belong, and were left out of the pool.
        assumptions: What was read and assumed, and how much the sites differ, by topic.
        doubts: Reasons to doubt the levels, besides the warnings of the `record`.
    """

    alone: Mapping[str, Posterior]
    discordant: tuple[str, ...]

    def to_pandas(self) -> Any:
        """The table as a `DataFrame`."""
        return self.table.to_pandas()

    def plot(self, ax: Any = None) -> Any:
        """Draw the growth curves, each site's levels against its 2-year level; return the axes."""
        from evcompose.records.growth_curves import growth_curves  # It brings Matplotlib.

        relative = is_relative(self.record.sample)
        odd = {site: self.alone[site] for site in self.discordant if site in self.alone}
        return growth_curves(self.posterior, odd, self.question, relative, ax)

    def by_period(self) -> Iterator[Table]:
        """A table of every site for each period, rounded for reading."""
        unit = f", in {self.record.unit}" if self.record.unit else ""
        for period in dict.fromkeys(self.question.periods.tolist()):
            own = self.table.period == period
            columns = {name: self.table[name][own] for name in (SITE, "years")}
            for name in (*_FIGURES, *_ALONE):
                columns[name] = np.array([float(f"{x:.4g}") for x in self.table[name][own]])
            columns = {"pooled" if name == "estimate" else name: c for name, c in columns.items()}
            yield WholeTable(columns, f"{period:,.12g}-year levels{unit}, {self.table.title}")

    def text(self, warnings: tuple[str, ...]) -> str:
        """What is printed, with these warnings."""
        return printed({"Data": self.record.label, **self.assumptions}, self.by_period(), warnings)

    def __repr__(self) -> str:
        return for_stdout(self.text(self.warnings))


def is_relative(sample: Sample) -> bool:
    """Whether scales grow with sizes, as those of flows do, and those of temperatures do not."""
    sites = [sample.values[rows] for _, rows in rows_by_site(sample.covariates[SITE])]
    if np.mean([x.min() < 0 for x in sites]) >= _MOST_NEGATIVE:
        return False
    if not (varied := [(x.std(), x.mean()) for x in sites if np.ptp(x) and x.mean() > 0]):
        return True
    scale, size = np.log(varied).T
    return bool(np.exp(np.median(scale - size)) > _AMOUNTS or np.var(scale - size) < np.var(scale))


def site_levels(question: Question, times: str, draws: int, seed: Seed) -> SiteLevels:
    """The levels of a record from `read_sites`, whose `times` it put in words."""
    sample, side, doubts = question.record.sample, question.tail, list[str]()
    labels, relative = sample.covariates[SITE], is_relative(sample)
    sites, alone = dict(rows_by_site(labels)), dict[str, Posterior]()
    for site, rows in sites.items():
        own = sample.take(rows, covariates=None, cluster=None)
        if np.count_nonzero(own.values) >= _FEWEST_ALONE:
            with suppress(EvcomposeError):  # The site is named below.
                model = default_model(own, side, blocks=True)[0]
                alone[site] = posterior(model, own, draws=draws, random_state=seed)
    if lacking := [site for site in sites if site not in alone]:
        doubts.append(
            f"There are too few distinct values at {name_sites(lacking)} for levels alone. Any "
            "pooled ones there rest on the other sites, and little shows that they are alike."
        )
    odd = [*wild({site: sample.values[rows] for site, rows in sites.items()}, relative=relative)]
    tame = {site: alone[site] for site in alone if all(site != each.site for each in odd)}
    odd += discords(tame, relative=relative)
    doubts += (
        f"Site {each.site!r} does not belong: its {each.trait} is {each.own:.3g}, and that of the "
        f"others {each.others:.3g}. It was left out of the pool, so its levels are its own "
        "alone. Check its values for a misprint, a change of unit, or a dam."
        for each in odd
    )
    discordant = tuple(each.site for each in odd)
    pool = sample.take(np.flatnonzero(~np.isin(labels, discordant)))
    shape = np.median([each.params["xi"] for each in tame.values()] or [0.0]).item()
    drawn = _pooled(pool, side, relative, shape, draws=draws, random_state=seed)
    if "xi" in drawn.params and "xi" not in drawn.draws:
        doubts.append(
            "The values end too sharply for their shape to be estimated, so it was held fixed. "
            "The pooled levels may be far too extreme. Prefer the levels alone."
        )
    if (count := len(sites) - len(odd)) < _FEWEST_SITES:
        doubts.append(f"{count} sites say little of how sites differ, so pooling gains little.")

    pooled = attrs.evolve(question, at={SITE: [*sites]}).answer(drawn, each_row=True)
    figures = np.full((len(sites), len(question.periods), 6), np.nan)
    figures[..., :3] = np.stack([pooled[name] for name in _FIGURES], -1).reshape(len(sites), -1, 3)
    for i, site in enumerate(sites):
        if site in alone:
            table = question.answer(alone[site])
            figures[i, :, 3:] = np.transpose([table[name] for name in _FIGURES])
        if site in discordant:
            figures[i, :, :3] = figures[i, :, 3:]
    years = [*map(len, sites.values())]
    columns = {SITE: pooled[SITE], "years": np.repeat(years, len(question.periods))}
    columns["period"] = np.tile(question.periods, len(sites))
    columns |= zip((*_FIGURES, *_ALONE), figures.reshape(-1, 6).T, strict=True)
    lengths = " to ".join(map(str, sorted({min(years), max(years)})))
    told = {"Sites": f"{len(sites):,}, with {lengths} years each."}
    if sample.cluster is not None:
        times = f"{sample.cluster.min():g} to {sample.cluster.max():g}. {times}"
        times += " The values of one year count as a cluster."
    told |= {"Times": times, "Method": _method(drawn, relative)}
    told |= {"Spread": _spread(drawn, question.level, relative)}
    told["Outliers"] = ", ".join(discordant) or "No site stands apart from the others."
    title = f"pooled and alone, with {100 * question.level:g}% credible intervals"
    return SiteLevels(
        question=question,
        table=Table(columns, title),
        posterior=drawn,
        alone=alone,
        discordant=discordant,
        assumptions=told,
        doubts=tuple(map(worded, [*doubts, *drawn.warnings, *pooled.notes])),
    )


def _pooled(sample: Sample, side: Side, relative: bool, shape: float, **options: Any) -> Posterior:
    """With a shape for each site if their usual `shape` allows it, and else with one for all."""
    if shape > _LEAST_SHAPE:
        with suppress(DataError):  # Some site's shape went to an irregular point.
            model = _model(sample, side, relative, _BY_SITE)
            return posterior(model, sample, {_SHAPES: _SHAPES_PRIOR}, **options)
    with suppress(DataError):
        return posterior(_model(sample, side, relative, None), sample, **options)
    return posterior(_model(sample, side, relative, max(shape, _HELD_SHAPE)), sample, **options)


def _model(sample: Sample, side: Side, relative: bool, xi: Any) -> Distribution:
    """A GEV whose parameters vary about the network's, with an atom for years of nothing."""
    model: Distribution = GEV(SIGNS[side] if relative else _BY_SITE, _BY_SITE, xi)
    model = model if side == "upper" else -model
    model = _BY_SITE * model if relative else model
    if not relative or 0 not in sample.values[~sample.is_censored]:
        return model
    if side == "lower":
        return Censor(model, lower=0)
    return Reweight(PointMass(0) | model, _BY_SITE).bind(**{f"alpha:{SITE}[sd]": _DRY_SPREAD})


def _method(drawn: Posterior, relative: bool) -> str:
    traits = "size" if relative else "location"
    traits += ", scale and shape" if _SHAPES in drawn.draws else " and scale"
    text = f"Posterior of a GEV whose {traits} at each site vary about those of the network."
    zeros = np.sum(drawn.sample.values == 0) * relative
    return text + f" An atom holds the {zeros:,} value(s) at 0." * bool(zeros)


def _spread(drawn: Posterior, level: float, relative: bool) -> str:
    table = drawn.summary(level)
    scale = "{0.estimate:.0%} ({0.lower:.0%} to {0.upper:.0%})".format(table["sigma:site[sd]"])
    text = f"The sd between sites is {scale} in the scale{' over the location' * relative}"
    if _SHAPES not in table:
        return f"{text}. They share the shape ξ = {drawn.params['xi']:.2f}."
    shape = "{0.estimate:.2f} ({0.lower:.2f} to {0.upper:.2f})".format(table[_SHAPES])
    return f"{text}, and {shape} in the shape ξ, whose mean is {table['xi:1'].estimate:.2f}."
