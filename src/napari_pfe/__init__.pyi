from . import metrics as metrics
from ._api import cluster as cluster
from ._api import embed as embed
from ._api import hierarchy as hierarchy
from ._api import segment as segment
from ._embedding.result import Embedding as Embedding
from ._regions.hierarchy import Hierarchy as Hierarchy
from ._solver.api import embed_graph as embed_graph
