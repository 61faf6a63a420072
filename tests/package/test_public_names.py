"""The public names. They are kept for good: add to these lists, and never take from them."""

import re
from pathlib import Path

import pytest

import evcompose as ec

EXPORTS = {
    "": """
        Beta Burr Cauchy Exponential ExtendedGPD GEV GPD Gamma KDE LogLogistic LogNormal Lomax
        Normal Pareto PointMass PSpline StudentT Uniform Weibull define_family scipy_family
        Bulk Censor Continuous DynamicMix Mixture Reweight Splice Tail Transition Truncate TwoTail
        BetaPrime GeneralizedLogistic Gumbel InverseGaussian PearsonIII
        Exp Log Maximum Minimum
        Binomial Compound Floor Layer NegativeBinomial Poisson
        Column Factor Group Harmonics Linear Spline likelihood_ratio_test
        Distribution Fit Param Sample Table load models parse save
        bootstrap compare confint fit fit_many goodness_of_fit quantile_residuals return_level
        return_period study
        levels read total
        Empirical MisfitWarning Posterior block_maxima decluster extremal_index posterior
        BoundaryWarning ConvergenceWarning DataError DataWarning EvcomposeError EvcomposeWarning
        ModelError ThresholdWarning
    """,
    "datasets": "load",
    "diagnostics": """
        compare_thresholds hill mean_residual_life pickands profile_likelihood stability
        tail_pvalues
    """,
    "extend": """
        Domain FRACTION Family Formulas LOCATION Operator POSITIVE REAL TAIL_INDEX Transform child
        register slot
    """,
    "gridded": "Status fit posterior sample",
    "io": "read_column",
    "models": """
        candidates composite dwm evimm evmm gng hybrid_pareto itm itm_gng log_pearson3 mixture_evmm
        pot
    """,
    "plots": """
        density diagnostics hill mean_residual_life pickands pp profile_likelihood qq return_level
        stability study tail_pvalues extremal_index series threshold_choice covariate
    """,
    "symbolic": """
        Claim ClosedFormWarning Report cdf continuity latex loglik mean moment pdf quantile symbols
        variance verify
    """,
    "testing": "LawViolation check_laws distributions models",
}
EVMIX_MODELS = """
    gpd normgpd normgpdcon gammagpd gammagpdcon weibullgpd weibullgpdcon lognormgpd lognormgpdcon
    betagpd betagpdcon gng gngcon hpd hpdcon dwm itmnormgpd itmweibullgpd itmgng mgamma mgammagpd
    mgammagpdcon kden kdengpd kdengpdcon gkg gkgcon bckden bckdengpd bckdengpdcon psden psdengpd
"""
EXPORTS["evmix"] = """
    EvmixFit densplot evmix_diag hillplot mrlplot pickandsplot pplot qplot rlplot tcplot tscaleplot
    tshapeplot
""" + " ".join(kind + model for model in EVMIX_MODELS.split() for kind in [*"dpqrlf", "nl"])
EVMIX_PROFILES = """
    unormgpd unormgpdcon ugammagpd ugammagpdcon uweibullgpd uweibullgpdcon ulognormgpd
    ulognormgpdcon ubetagpd ubetagpdcon ugng ugngcon uhpdcon euitmnormgpd euitmweibullgpd euitmgng
    umgammagpd umgammagpdcon ukdengpd ukdengpdcon ugkg ugkgcon ubckdengpd ubckdengpdcon upsdengpd
"""
EVMIX_KERNELS = """
    gaussian uniform triangular epanechnikov biweight triweight tricube parzen cosine optcosine z
"""
EXPORTS["evmix"] += " cvpsden iwlspsden ka0 ka1 ka2 kbw klambda"
EXPORTS["evmix"] += "".join(f" profl{name} nl{name}" for name in EVMIX_PROFILES.split())
EXPORTS["evmix"] += "".join(f" kd{name} kp{name}" for name in EVMIX_KERNELS.split())

MEMBERS = {
    ec.Distribution: """
        atoms bind cdf expected_shortfall free interval isf limited_mean logcdf loglik logpdf logsf
        mean mean_excess median moment params pdf pmf ppf rvs sf std support to_scipy var
        cumulative_hazard entropy hazard kurtosis skew
    """,
    ec.Fit: "aic bic converged cov dist loglik model n params profile sample se summary warnings",
    ec.Param: "name value",
    ec.Sample: """
        left_censored n resolution right_censored truncated_above truncated_below upper values
        weights gaps independent observed per_year step time years
    """,
    ec.Posterior: """
        candidates dist draws ess model n params priors sample summary to_arviz to_pandas warnings
    """,
    ec.Table: "columns index notes title to_pandas",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_module_exports_these_names_and_no_others(name):
    module = getattr(ec, name) if name else ec
    assert sorted(module.__all__) == sorted(EXPORTS[name].split())
    assert [each for each in module.__all__ if not hasattr(module, each)] == []


@pytest.mark.parametrize("kind", MEMBERS)
def test_a_class_keeps_its_members(kind):
    fields = {field.name for field in kind.__attrs_attrs__}
    assert {*MEMBERS[kind].split()} <= {*dir(kind), *fields}


class Mine(ec.Exponential):
    def log_density(self, x):
        return super().log_density(x)

    def half_life(self):
        return self.median()


@pytest.mark.parametrize(
    ("law", "own"),
    [
        (ec.Gamma(2, 3), "scale shape"),
        (ec.Tail(ec.GPD), "excess u"),
        (ec.PSpline(), "coefficients knots penalty"),
        (ec.KDE(), "bandwidth bw centres rule_of_thumb weights"),
        (Mine(1), "half_life scale"),
    ],
)
def test_a_law_lists_the_documented_methods_and_its_own_parameters(law, own):
    reference = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")
    members = re.search(r"evcompose\.Distribution\n.*?members: \[(.*?)\]", reference, re.DOTALL)
    assert dir(law) == sorted(re.findall(r"\w+", f"{members[1]} {own}"))
    assert callable(law.log_density)
