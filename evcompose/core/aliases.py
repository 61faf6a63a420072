"""The names under which release 0.1.0 showed how to write a family or an operator.

Programs that use them keep working. Its imports from `core.distribution`, `core.domains`,
`core.params`, `core.tree` and `families.family` need no alias while those names stay in place.
"""

from evcompose.core import printing, registry

vars(printing)["constructor"] = registry.constructor

METHODS = {
    "_atoms": "point_masses",
    "_cdf": "mass_below",
    "_check": "check_structure",
    "_formulas": "formulas",
    "_forward": "from_part",
    "_guess": "initial_estimates",
    "_isf": "upper_quantile",
    "_known": "known",
    "_logcdf": "log_mass_below",
    "_logpdf": "log_density",
    "_logsf": "log_mass_above",
    "_moment": "partial_moment",
    "_ppf": "lower_quantile",
    "_reach": "data_for_parts",
    "_scale": "scale_parameter",
    "_sf": "mass_above",
    "_support": "support_ends",
    "_tail_index": "tail_indices",
}


def alias_methods(cls: type) -> None:
    """Give a class both names of each method, so that either can be called or overridden."""
    for names in METHODS.items():
        for members in map(vars, cls.__mro__):
            if defined := [name for name in names if name in members]:
                for missing in set(names) - set(defined):
                    setattr(cls, missing, members[defined[0]])
                break
