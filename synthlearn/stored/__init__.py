"""What is pickled: a plain, versioned record. Loading any pickle imports this package first."""

import copyreg

from synthlearn.stored.format_1 import FormerPool as FormerPool
from synthlearn.stored.record import PICKLED, class_of, reduced

for kind in PICKLED:
    copyreg.pickle(class_of(kind), reduced)
