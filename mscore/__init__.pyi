# The public names. lazy_loader reads this file, and so do editors.
from . import simulate as simulate
from ._base.errors import InputError as InputError
from ._base.errors import IsingSelectError as IsingSelectError
from ._base.errors import LimitError as LimitError
from ._base.errors import OutputError as OutputError
from ._data.network import DirectedNetwork as DirectedNetwork
from ._data.network import Network as Network
from ._display.pictures import plot_best_model as plot_best_model
from ._display.pictures import plot_bond_boundary as plot_bond_boundary
from ._files.binary_table import read_table as read_table
from ._files.storage import load as load
from ._ising.fit import fit_ising as fit_ising
from ._ising.model import IsingModel as IsingModel
from ._methods.infer import infer as infer
from ._methods.lagged.select import infer_lagged as infer_lagged
from ._methods.ms.evidence import MODELS as MODELS
from ._methods.ms.evidence import best_model as best_model
from ._methods.ms.evidence import confidence as confidence
from ._methods.ms.evidence import log_evidence as log_evidence
from ._trust.compare import Comparison as Comparison
from ._trust.compare import compare as compare
from ._trust.scoring import roc_curve as roc_curve
from ._trust.scoring import score as score
from ._trust.selector import IsingSelector as IsingSelector
from ._trust.stability import stability as stability

__version__: str
