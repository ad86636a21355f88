"""What the library returns. Later releases may add fields, so read them by name.

Prices are in the market's unit and quantities in MW. A price that does not exist is None. The
protos document each field of the same name.
"""

# ruff: noqa: F403
from tieline.results.allocation import *
from tieline.results.auctions import *
from tieline.results.balancing import *
from tieline.results.cases import *
from tieline.results.contracts import *
from tieline.results.events import *
from tieline.results.grid import *
from tieline.results.replay import *
from tieline.results.settlement import *
from tieline.results.trading import *
