"""The balance of a plant's contracts, kept apart from that of the pool.

Each device's power and the load are split into a part for contracts and a part for the pool, and both parts
have the sign of the whole. The pool's balance is the plant's less the contracts', so it needs no row.
Generators and cuts all give power, so only the sum of their parts matters. The pool bears the losses.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

from optimization.program import Part
from optimization.storage import EndValue
from scenarios.kinds.vpp import VirtualPlant

_TRACE_MW = 1e-6


def add_contract_balance(model: pyo.ConcreteModel, plant: VirtualPlant, blocks: Sequence[pyo.Block]) -> None:
    """`blocks` are those of the plant's devices. Only a `Nomination` lets a contract go unbacked."""
    periods = model.demand.index_set()
    stores = plant.store_rows
    suppliers = [d for d in range(len(blocks)) if d not in stores]
    model.supply_to_contracts = pyo.Var(periods, bounds=(0, None))
    model.load_from_contracts = pyo.Var(periods, bounds=(0, None))
    model.store_to_contracts = pyo.Var(stores, periods)
    model.store_to_pool = pyo.Var(stores, periods)
    model.unbacked_sale = pyo.Var(periods, bounds=(0, 0))
    model.unbacked_purchase = pyo.Var(periods, bounds=(0, 0))

    @model.Constraint(periods)
    def contract_balance(m: pyo.ConcreteModel, t: int) -> object:
        sold = sum(contract.sign * m.contract[k, t] for k, contract in enumerate(plant.contracts))
        given = m.supply_to_contracts[t] + sum(m.store_to_contracts[s, t] for s in stores)
        return sold == given - m.load_from_contracts[t] + m.unbacked_sale[t] - m.unbacked_purchase[t]

    model.supply_split = pyo.Constraint(
        periods, rule=lambda m, t: m.supply_to_contracts[t] <= sum(m.injection[d, t] for d in suppliers)
    )
    model.store_split = pyo.Constraint(
        stores,
        periods,
        rule=lambda m, s, t: m.store_to_contracts[s, t] + m.store_to_pool[s, t] == m.injection[s, t],
    )
    model.discharge_split = pyo.Constraint(
        stores, periods, rule=lambda m, s, t: m.store_to_contracts[s, t] <= blocks[s].discharge[t]
    )
    model.charge_split = pyo.Constraint(
        stores, periods, rule=lambda m, s, t: m.store_to_contracts[s, t] >= -blocks[s].charge[t]
    )


@dataclass(frozen=True, eq=False)
class Nomination:
    """The contract quantities to which a plan binds a plant with separate balances, by hour.

    `store_duty` is 1 where the sales need a store to discharge, -1 where the purchases need it to charge,
    and otherwise 0. `load_mw` is the forecast on which the purchases were made.
    """

    plant: VirtualPlant
    contract_mw: np.ndarray
    load_mw: np.ndarray
    store_duty: np.ndarray

    @classmethod
    def of(
        cls, plant: VirtualPlant, contract_mw: np.ndarray, injection_mw: np.ndarray, load_mw: np.ndarray
    ) -> "Nomination":
        stored = injection_mw[plant.store_rows]
        sold = _net_sale_mw(plant, contract_mw)
        discharges = (sold > injection_mw.sum(axis=0) - stored.sum(axis=0) + _TRACE_MW) & (stored > 0)
        charges = (-sold > load_mw + _TRACE_MW) & (stored < 0)
        return cls(plant, contract_mw, load_mw, discharges.astype(int) - charges)

    def impose(self, part: Part, hours: np.ndarray, due: np.ndarray, penalty: float) -> None:
        """On a model whose periods lie in these hours. Nothing is owed in a period that is not `due`.

        Bidding solves the model with the stores' switches relaxed, and a store that charged and discharged
        at once could pass the pool's power on to a contract. So a store with a duty counts with its net
        power at most, and any other does not count.
        """
        mw, duty = self.contract_mw[:, hours] * due, self.store_duty[:, hours] * due
        part.set_bounds("contract", mw, mw)
        part.set_cost("contract", 0)
        part.set_bounds("load_from_contracts", 0, self.load_mw[hours])
        for name in ("unbacked_sale", "unbacked_purchase"):
            part.set_bounds(name, 0, np.inf)
            part.set_cost(name, penalty)
        if self.plant.stores:
            counted = np.where(duty == 0, 0, np.inf)
            part.set_bounds("store_to_contracts", -counted, counted)
            part.set_bounds("store_to_pool", np.where(duty > 0, 0, -np.inf), np.where(duty < 0, 0, np.inf))

    def within_hour(self, hour: int, ends: Sequence[EndValue], penalty: float) -> list[EndValue]:
        """The stores' values when a window ends inside this hour, whose remaining duty it does not see.

        A store keeps the energy, or the room, for that duty. Only a duty inside the window counts for more.
        """
        kept = []
        for store, duty, end in zip(self.plant.stores, self.store_duty[:, hour], ends, strict=True):
            worth = penalty * store.discharge_efficiency / 2
            if duty > 0:
                kept.append(replace(end, price_below=max(end.price_below, worth)))
            elif duty < 0:
                kept.append(replace(end, price_above=min(end.price_above, -worth)))
            else:
                kept.append(end)
        return kept

    def unbacked_mw(self, hours: np.ndarray, injection_mw: np.ndarray) -> np.ndarray:
        """The net sale beyond what these devices give, or the net purchase beyond load and charging."""
        sold = _net_sale_mw(self.plant, self.contract_mw[:, hours])
        given = injection_mw.clip(min=0).sum(axis=0)
        taken = self.load_mw[hours] - injection_mw.clip(max=0).sum(axis=0)
        return np.asarray(np.abs(sold - sold.clip(-taken, given)))


def _net_sale_mw(plant: VirtualPlant, contract_mw: np.ndarray) -> np.ndarray:
    return np.asarray(np.array([contract.sign for contract in plant.contracts]) @ contract_mw)
