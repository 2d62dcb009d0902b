"""The capacity auction for one coming year, which decides what is built for it and what closes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from agents.capacity.quotes import offer_price
from agents.investor.catalogue import Plant
from agents.investor.demand import offer_kind
from agents.investor.fleet import AreaPrice, Award
from agents.investor.foresight import Foresight
from agents.investor.market import YearMarket
from agents.investor.orders import Orders
from agents.investor.search import State, moved, room
from markets.capacity import clear_capacity
from scenarios.assets import DAYS_A_YEAR, MW_TOLERANCE, Asset
from scenarios.capacity_areas import CapacityOffer


@dataclass(frozen=True)
class _Bid:
    """Money is for a year. `cost` less `margin` is what the seller loses if it sells nothing and runs on.

    It is a `plant`, or `steps` of the option at `index`, or both, or else an asset that never comes or goes.
    """

    asset: Asset
    credit_mw: float
    penalty: float
    cost: float = 0.0
    margin: float = 0.0
    is_planned: bool = True
    plant: Plant | None = None
    index: int | None = None
    steps: int = 1

    @property
    def stays(self) -> bool:
        """Whether it will be there even if it sells nothing."""
        return self.is_planned and (self.margin >= self.cost or self.credit_mw <= MW_TOLERANCE)

    @property
    def price(self) -> float:
        return offer_price(self.cost, self.margin, self.penalty, self.credit_mw, self.stays) / DAYS_A_YEAR


@dataclass(frozen=True)
class _Sale:
    """`share` is of the credit, and `payment` and `make_whole` are for the year."""

    bid: _Bid
    share: float = 0.0
    payment: float = 0.0
    make_whole: float = 0.0

    @property
    def is_there(self) -> bool:
        """Whether the seller will be in service."""
        return self.bid.stays or self.share > MW_TOLERANCE


class Auction:
    """All sellers expect the fleet of the `plan`. What is not in the plan is valued as one step more."""

    def __init__(self, foresight: Foresight, market: YearMarket, plan: tuple[int, ...]) -> None:
        demand = market.setting.demand
        assert demand
        self._foresight, self._market, self._demand, self._plan = foresight, market, demand, plan
        self._asset = market.setting.catalogue.asset
        bids = [*self._certain_bids(), *self._optional_bids()]
        sellers = [bid for bid in bids if bid.credit_mw > MW_TOLERANCE]
        areas = market.outcome(plan).areas
        offers = [self._offer(number, bid) for number, bid in enumerate(sellers)]
        cleared = clear_capacity(areas, offers, demand.rules.rules)
        self.gap = cleared.gap
        self._sales = [_Sale(bid) for bid in bids if bid.credit_mw <= MW_TOLERANCE]
        for bid, mw, price, extra in zip(
            sellers, cleared.mw, cleared.paid_price, cleared.make_whole, strict=True
        ):
            self._sales.append(_Sale(bid, mw / bid.credit_mw, DAYS_A_YEAR * mw * price, DAYS_A_YEAR * extra))
        self.prices = [
            AreaPrice(
                year=market.year,
                area=area.area,
                price=cleared.prices[area.area],
                cleared_mw=cleared.cleared_mw[area.area],
                shortfall_mw=cleared.shortfall_mw[area.area],
                net_cone=area.net_cone,
            )
            for area in areas
        ]

    def _certain_bids(self) -> Iterator[_Bid]:
        market, rules = self._market, self._demand.rules
        outcome = market.outcome(self._plan)
        for plant in market.certain:
            income = outcome.income(plant.kind)
            yield _Bid(self._asset(plant), income.credit * plant.mw, income.penalty * plant.mw, plant=plant)
        prospect = outcome.prospect
        for asset in market.setting.catalogue.others:
            if credit_mw := self._demand.credit_mw(asset, prospect):
                missed_mwh = DAYS_A_YEAR * prospect.undelivered_mwh(asset, credit_mw, rules.scarcity_price)
                yield _Bid(asset, credit_mw, rules.penalty * missed_mwh)

    def _bid(self, index: int, count: int, asset: Asset, mw: float) -> _Bid:
        """For the step that takes an option to this count. The margin is all that its owner sees in it."""
        market, is_planned = self._market, count <= self._plan[index]
        state = self._plan if is_planned else moved(self._plan, index, 1)
        option, income = market.options[index], market.income(state, index)
        margin = market.value(state, index) - income.from_duty
        if option.technology or margin < option.cost:
            margin += market.later(index, count)
        if option.technology and not is_planned:
            # It is made whole for one year only, while the price that it lowers stays low.
            loss = min(market.value(state, index) - option.cost, 0)
            margin += loss * self._foresight.lasting_years(market, option)
        return _Bid(
            asset,
            income.credit * mw,
            income.penalty * mw,
            option.cost * mw,
            margin * mw,
            is_planned,
            index=index,
        )

    def _optional_bids(self) -> Iterator[_Bid]:
        market = self._market
        extra: State = self._plan
        for index, (option, planned) in enumerate(zip(market.options, self._plan, strict=True)):
            for count, plant in enumerate(option.plants, 1):
                yield replace(self._bid(index, count, self._asset(plant), plant.mw), plant=plant)
            if not (technology := option.technology):
                continue
            block = market.setting.catalogue.blocks[technology.name]
            if planned and technology.divisible:
                yield replace(self._bid(index, planned, block, option.mw(planned)), steps=planned)
            elif planned:
                yield from [self._bid(index, planned, block, option.step_mw)] * planned
            if room(market, extra, index):
                extra = moved(extra, index, 1)
                yield self._bid(index, planned + 1, block, option.step_mw)

    def _offer(self, number: int, bid: _Bid) -> CapacityOffer:
        """A plant that stands is lumpy if it must sell to stay, since it cannot close in part."""
        technology = None if bid.index is None else self._market.options[bid.index].technology
        return CapacityOffer(
            name=f"{number:06}",
            area=self._demand.area_of[bid.asset.bus],
            kind=offer_kind(bid.asset),
            mw=bid.credit_mw,
            price=bid.price,
            lumpy=not bid.stays and not (technology and technology.divisible),
        )

    def _award(self, name: str, sales: list[_Sale], part: float = 1.0) -> Award:
        """For a plant that is this part of what was sold."""
        there = [1.0 if sale.bid.stays or sale.bid.plant else sale.share for sale in sales]
        return Award(
            year=self._market.year,
            name=name,
            area=self._demand.area_of[sales[0].bid.asset.bus],
            credit_mw=part
            * sum(sale.bid.credit_mw * share for sale, share in zip(sales, there, strict=True)),
            offer_price=max(sale.bid.price for sale in sales),
            cleared_mw=part * sum(sale.share * sale.bid.credit_mw for sale in sales),
            payment=part * sum(sale.payment for sale in sales),
            make_whole=part * sum(sale.make_whole for sale in sales),
            expected_penalty=part * sum(sale.share * sale.bid.penalty for sale in sales),
        )

    def _build(self, orders: Orders, index: int, sales: list[_Sale]) -> Iterator[Award]:
        """What was sold, or is built without a sale, of one lump or of all of a divisible technology."""
        market, option = self._market, self._market.options[index]
        steps = sum(sale.bid.steps * (1.0 if sale.bid.stays else sale.share) for sale in sales)
        mw = steps * option.step_mw
        state = self._plan if sales[0].bid.is_planned else moved(self._plan, index, 1)
        sold = sum(sale.payment + sale.make_whole - sale.share * sale.bid.penalty for sale in sales)
        profit = market.income(state, index).margin + sold / mw - option.cost
        reason = "expected to pay" if sales[0].bid.stays else "cleared the capacity auction"
        for plant in orders.build(option, steps, market.year, reason, profit):
            if sales[0].bid.credit_mw > MW_TOLERANCE:
                yield self._award(plant.name, sales, plant.mw / mw)

    def carry_out(self, orders: Orders) -> list[Award]:
        """Builds and closes plants as the auction decided. Only those that will serve get an award."""
        market = self._market
        awards: list[Award] = []
        for index, option in enumerate(market.options):
            own = [sale for sale in self._sales if sale.bid.index == index]
            won = [sale for sale in own if sale.is_there]
            if option.technology and won:
                for together in [won] if option.technology.divisible else [[sale] for sale in won]:
                    awards += self._build(orders, index, together)
            for sale in own:
                if (plant := sale.bid.plant) and not sale.is_there:
                    state = self._plan if sale.bid.is_planned else moved(self._plan, index, 1)
                    loss = market.income(state, index).margin - option.cost
                    orders.close(plant, market.year, "sold no capacity", loss)
        for sale in self._sales:
            if (
                sale.bid.credit_mw > MW_TOLERANCE
                and sale.is_there
                and (sale.bid.plant or sale.bid.index is None)
            ):
                awards.append(self._award(sale.bid.asset.name, [sale]))
        return awards
