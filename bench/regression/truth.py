"""Holds a virtual run's log and results against what really happened to the cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bench.engine.records import Row
from bench.estimation.tracking import track
from bench.logs.log import Log
from bench.models.circuits import ThreeBranch
from bench.models.device import Device
from bench.results.pipeline import Results
from bench.virtual.rig import Rig

_PARAMETERS = ("c1", "c_var", "r1", "c2", "r2", "c3", "r3")
_EVERY = 7


class Witness:
    """An observer that looks at the virtual bench itself."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.stored_energy: list[float] = []
        self.on_between_steps: set[str] = set()
        self._rows = 0

    def row(self, row: Row) -> None:
        if self._rows % _EVERY == 0:
            self.stored_energy.append(self.rig.cell.stored_energy)
        self._rows += 1

    def event(self, event: Mapping[str, Any]) -> None:
        if event["event"] == "step-end" and event["ended_by"] in ("voltage", "time", "current"):
            self.on_between_steps.update(self.rig.energised())

    def left_on(self) -> list[str]:
        """An instrument whose line is dead cannot be turned off, and does not count."""
        reachable = [role for role in self.rig.energised() if self.rig.lines[role].reachable]
        return sorted({*reachable, *self.on_between_steps})


def transfers(log: Log) -> dict[str, float]:
    charge = log.current[1:] * np.diff(log.time)
    energy = charge * (log.voltage[1:] + log.voltage[:-1]) / 2
    return {
        "charge_in_c": float(charge[charge > 0].sum()),
        "charge_out_c": float(-charge[charge < 0].sum()),
        "energy_in_j": float(energy[charge > 0].sum()),
        "energy_out_j": float(-energy[charge < 0].sum()),
    }


def accuracy(witness: Witness, device: Device, log: Log, results: Results) -> dict[str, float]:
    """Errors as shares, named as in TruthLimits."""
    cell, moved = witness.rig.cell, transfers(log)
    charge, all_charge = moved["charge_in_c"] - moved["charge_out_c"], moved["charge_in_c"] + moved["charge_out_c"]
    energy, all_energy = moved["energy_in_j"] - moved["energy_out_j"], moved["energy_in_j"] + moved["energy_out_j"]
    errors = {}
    if all_charge > 0 and all_energy > 0:
        errors["charge_error"] = abs(charge - cell.charge) / all_charge
        errors["energy_error"] = abs(energy - cell.energy) / all_energy
        errors["energy_balance"] = abs(energy - (cell.stored_energy - cell.initial_energy) - cell.loss) / all_energy
        true, tracked = np.array(witness.stored_energy), track(log, device).stored_energy[::_EVERY]
        errors["tracking_error"] = float(np.sqrt(np.mean((tracked - true) ** 2)) / true.max())
    fitted = results.findings.get("fit")
    if fitted and isinstance(device.model, ThreeBranch):
        found = fitted.values["parameters"]
        shares = [
            abs(found[name]["value"] / truth - 1)
            for name in _PARAMETERS
            if name in found and 0 < abs(truth := getattr(device.model, name)) < np.inf
        ]
        errors["parameter_error"] = float(np.mean(shares))
    return errors
