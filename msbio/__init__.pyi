# The public names. lazy_loader reads this file, and so do editors.
from ._analysis.analyze import analyze as analyze
from ._analysis.connections.find import connections as connections
from ._analysis.study import Study as Study
from ._data.binning import bin_recording as bin_recording
from ._data.recording import Recording as Recording
from ._data.shared_spikes import drop_shared_spikes as drop_shared_spikes
from ._data.shared_spikes import find_shared_spikes as find_shared_spikes
from ._output.nwb_write import write_nwb as write_nwb
from ._readers.read import read_recording as read_recording
from ._simulate import simulate_recording as simulate_recording

__version__: str
