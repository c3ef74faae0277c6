"""Tests of the channel application on go-algorand's evaluator, through the algod stand-in."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[3] / "tests/support"))
