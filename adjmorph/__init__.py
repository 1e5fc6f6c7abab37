"""Optimal morphings for model-order reduction, and the O-MMGP surrogate.

The names below are the whole public interface. Each is imported on first use, so that only what needs Firedrake
pays for it.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_WITHOUT_FIREDRAKE = {
    "errors": ["AdjmorphError", "AdjmorphWarning", "InputError"],
    "data.snapshot": ["Snapshot"],
    "io.family": ["read_snapshots"],
    "io.writing": ["write_snapshots"],
    "data.synthetic": ["tilted_ridges"],
    "data.transfer": ["transfer_fields"],
    "geometry.settings": ["ReferenceSettings"],
    "optimise.schedule": ["Stage", "StageResult", "default_schedule", "halving_schedule"],
    "alignment.result": ["Alignment"],
    "alignment.settings": ["AlignSettings"],
    "geometry.morphed_family": ["MorphedFamily", "to_reference"],
    "optimise.predictability": ["Predictability"],
    "regression.pod": ["POD"],
    "regression.pod_regressor": ["PODRegressor"],
    "regression.regressors": ["Committee", "GaussianProcess"],
    "surrogate.align_step": ["AlignStep"],
    "surrogate.input_fields": ["InputFields"],
    "surrogate.neural_field": ["NeuralField"],
    "surrogate.peak": ["Peak"],
    "surrogate.relevance": ["Relevance"],
    "surrogate.levels": ["Bounds", "Datum"],
    "surrogate.field_parts": ["ByRegion", "Normalised"],
    "surrogate.morphing_parts": ["WholeMorphing"],
    "surrogate.recipe": ["Recipe"],
    "surrogate.combinations": ["Average", "PerOutput"],
    "surrogate.by_topology": ["ByTopology"],
    "surrogate.fitted": ["Surrogate"],
    "surrogate.records": ["Choices", "ScalarValidation", "Validation"],
    "selection.select": ["select"],
    "selection.ommgp": ["OMMGP"],
    "surrogate.scoring": ["Miss", "Score"],
    "design.outputs": ["predict_outputs"],
    "design.derivatives": ["Derivatives", "differentiate"],
    "design.best": ["Design", "Run", "optimise_design"],
    "design.loop": ["optimise_with_solver"],
    "design.front": ["Front", "pareto_front"],
    "design.planning": ["plan_next", "plan_runs"],
    "design.study": ["Study", "study_inputs"],
    "design.inference": ["Inference", "infer_inputs"],
    "report.designs": ["plot_design"],
    "report.page": ["write_report"],
    "explorer.page": ["write_explorer"],
    "exchange.fmu": ["write_fmu"],
    "exchange.mdao": ["openmdao_component"],
    "report.graphs": ["plot_convergence", "plot_eigenvalues", "plot_scalar", "plot_validation"],
    "report.pictures": ["plot_fields", "plot_modes", "plot_morphings", "plot_worst"],
}
_WITH_FIREDRAKE = {
    "functional.pull_back": ["pull_back"],
    "functional.morphings": ["morphed_mesh"],
    "functional.correlation": ["correlation"],
    "functional.efficiency": ["pod_efficiency"],
    "functional.penalties": ["linear_elastic", "neo_hookean"],
    "functional.energy": ["total_energy"],
    "functional.private": ["private_tape"],
    "functional.gradient_check": ["check_gradient"],
    "control.metric": ["ElasticityMetric", "Metric"],
    "optimise.lbfgs": ["LBFGS"],
    "optimise.fixed_step": ["FixedStep"],
    "optimise.rol_optimiser": ["ROL"],
    "optimise.scipy_optimiser": ["SciPy"],
    "optimise.stock_rol": ["rol_solver"],
    "optimise.in_place": ["maximise", "optimise_morphings"],
    "alignment.align": ["align"],
    "design.block": ["predict_on_tape"],
}
_MODULES = {name: module for module, names in (_WITHOUT_FIREDRAKE | _WITH_FIREDRAKE).items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:  # noqa: ANN401 (it may be any of the names above)
    if name not in _MODULES:
        raise AttributeError(f"module 'adjmorph' has no attribute {name!r}")
    if _MODULES[name] in _WITH_FIREDRAKE:
        import_module("adjmorph.runtime.requirements").require_firedrake(f"adjmorph.{name}")
    return getattr(import_module(f"adjmorph.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
