# The public names. lazy_loader reads this file, and so do editors.
from ._analysis.forecast import forecast as forecast
from ._analysis.history import History as History
from ._analysis.history import rolling as rolling
from ._analysis.lags import LaggedCorrelations as LaggedCorrelations
from ._analysis.lags import lagged_correlations as lagged_correlations
from ._analysis.lead_lag import lead_lag as lead_lag
from ._analysis.likelihood import out_of_sample as out_of_sample
from ._analysis.plm_comparison import PlmComparison as PlmComparison
from ._analysis.plm_comparison import compare_plm as compare_plm
from ._analysis.sector_test import SectorTest as SectorTest
from ._analysis.sector_test import sector_test as sector_test
from ._analysis.shuffled import shuffled_band as shuffled_band
from ._analysis.signs import binarize as binarize
from ._analysis.signs import check_quality as check_quality
from ._analysis.signs import log_returns as log_returns
from ._analysis.study import Study as Study
from ._analysis.study import analyze as analyze
from ._data.prices import Prices as Prices
from ._data.quality import Quality as Quality
from ._output.plots import plot_likelihood as plot_likelihood
from ._readers.download import PAPER_TICKERS as PAPER_TICKERS
from ._readers.download import download as download
from ._readers.factors import read_factors as read_factors
from ._readers.read import read_prices as read_prices
from ._readers.sectors import read_sectors as read_sectors
from ._simulate import SimulatedMarket as SimulatedMarket
from ._simulate import simulate_market as simulate_market

__version__: str
