from . import internals
from .forms import form
from .measures import element_boundary
