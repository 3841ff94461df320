"""Refit the shipped damage weights on every scene with a stated licence. Run: make model

Further flags go to `chdet train`; --embedding refits the embedding's weights too.
"""

import sys

from chdet.core.weights import SHIPPED
from damage_data import LICENSED, train

if __name__ == "__main__":
    licence = "CC BY-NC-SA 4.0"
    train(LICENSED, SHIPPED, "--licence", licence, "--overwrite", *sys.argv[1:])
