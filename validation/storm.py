"""Solving our PRISM exports, and Galileo files, with the Storm model checker."""

import importlib.util
import tempfile
import warnings
from pathlib import Path

import rarely
from rarely.model.measures import Measure

IS_INSTALLED = importlib.util.find_spec("stormpy") is not None
ABSENT = "Skipped: stormpy is not installed. The peers extra has it."

_PROPERTIES = {
    "unreliability": 'P=? [ F<={t} "down" ]',
    "point-unavailability": 'P=? [ F[{t},{t}] "down" ]',
    "interval-unavailability": 'R{{"downtime"}}=? [ C<={t} ]',
    "unavailability": 'S=? [ "down" ]',
    "mttf": 'R{{"time"}}=? [ F "down" ]',
}


def solve(model: rarely.Model, measure: Measure, mode: str = "sound") -> tuple[float, int]:
    """Return Storm's value and number of states. `mode` is plain, sound or rational."""
    import stormpy

    time = getattr(measure, "t", None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.prism"
        path.write_text(rarely.to_prism(model))
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    question = _PROPERTIES[measure.name].format(t=time)
    properties = stormpy.parse_properties(question, program)
    environment = {
        "plain": stormpy.Environment,
        "sound": stormpy.environments.sound,
        "rational": stormpy.environments.exact,
    }[mode]()
    build = stormpy.build_model[stormpy.Rational if mode == "rational" else float]
    chain = build(program, properties)
    result = stormpy.model_checking(
        chain, properties[0], only_initial_states=True, environment=environment
    )
    value = float(result.get_value(chain.initial_states[0]))
    return value / time if measure.name == "interval-unavailability" else value, chain.nr_states


def solve_tree(path: Path, time: float, has_shortcuts: bool = False) -> float | None:
    """Return the unreliability that Storm finds for a Galileo file, or None if it refuses it.

    Its shortcuts are far quicker, but can be wrong: the symmetry reduction, and the pruning of
    elements that no longer matter, which overlooks SEQ and MUTEX.
    """
    import stormpy
    from stormpy import dft

    environment = dft.DftEnvironment()
    environment.model_builder_environment.use_symmetry_reduction = has_shortcuts
    environment.analysis_environment.use_modularisation = has_shortcuts
    properties = stormpy.parse_properties(f'Pmin=? [ F<={time} "failed" ]')
    names = [] if has_shortcuts else ["all"]
    relevant = dft.compute_relevant_events(properties, additional_relevant_names=names)
    try:
        tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(path))
        with warnings.catch_warnings(action="ignore"):
            options = {"relevant_events": relevant, "environment": environment}
            return dft.analyze_dft(tree, properties, **options)[0]
    except (RuntimeError, stormpy.exceptions.StormError):
        return None
