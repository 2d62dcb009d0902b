"""Who bids, for which assets, and by which strategy."""

from typing import Annotated

from pydantic import Field

from scenarios.kinds.drp import DrpSpec
from scenarios.kinds.genco import GenCoSpec
from scenarios.kinds.interconnector import InterconnectorSpec
from scenarios.kinds.load import LoadSpec
from scenarios.kinds.mes import MesSpec
from scenarios.kinds.reservoir import ReservoirSpec
from scenarios.kinds.retailer import RetailerSpec
from scenarios.kinds.storage import StorageSpec
from scenarios.kinds.vpp import VppSpec

AgentSpec = Annotated[
    GenCoSpec
    | LoadSpec
    | StorageSpec
    | DrpSpec
    | RetailerSpec
    | MesSpec
    | VppSpec
    | InterconnectorSpec
    | ReservoirSpec,
    Field(discriminator="kind"),
]
