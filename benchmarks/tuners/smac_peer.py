"""SMAC3's facade for algorithm configuration with its defaults, instance features and the start, in one process."""

import tempfile
from pathlib import Path
from typing import Any

from table import Curve, Repetition


def tune(repetition: Repetition, seconds: float) -> Curve:
    from ConfigSpace import ConfigurationSpace, OrdinalHyperparameter
    from smac import AlgorithmConfigurationFacade, Scenario
    from smac.main.exceptions import ConfigurationSpaceExhaustedException
    from smac.runhistory.dataclasses import TrialValue

    table = repetition.table
    places = ConfigurationSpace(seed=repetition.number)
    for (name, values), start in zip(table.space.items(), table.index(table.about["start"]), strict=True):
        places.add(OrdinalHyperparameter(name, list(range(len(values))), default_value=start))
    instances = table.about["instances"]
    classes = sorted({group for _, group, _ in instances})
    features = {
        str(pair): [*(float(instances[row][1] == group) for group in classes), float(instances[row][2])]
        for pair, (row, _) in enumerate(repetition.pairs)
    }

    def setting(configuration: Any) -> dict[str, Any]:
        return {name: values[configuration[name]] for name, values in table.space.items()}

    def never_called(config: Any, instance: str, seed: int = 0) -> float:
        raise AssertionError("runs are asked for and told")

    curve: Curve = []
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            places,
            output_directory=Path(folder),
            deterministic=True,  # each of its instances is one of the table's (instance, seed) pairs
            instances=list(features),
            instance_features=features,
            n_trials=10**6,
            seed=repetition.number,
        )
        smac = AlgorithmConfigurationFacade(scenario, never_called, overwrite=True, logging_level=False)
        while True:
            try:
                trial = smac.ask()
            except (StopIteration, ConfigurationSpaceExhaustedException):
                break
            value = repetition.value(setting(trial.config), int(trial.instance))
            if repetition.spent > seconds:
                break
            smac.tell(trial, TrialValue(value), save=False)
            score = repetition.score(setting(smac.intensifier.get_incumbent()))
            if not curve or score != curve[-1][1]:
                curve.append((repetition.spent, score))
    return curve
