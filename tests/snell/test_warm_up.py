"""No job compiles or loads a kernel that the warm-up left out."""

import json
import subprocess
import sys

import pytest

from tests.cases import ROOT

# In a process of its own, since other tests' jobs would warm what the warm-up missed.
SCRIPT = """
import importlib, json, pkgutil, sys
from itertools import filterfalse
from hypothesis import given, settings
import snell
from snell.pricing.warm_up import warm_up
from snell.runtime.kernels import KERNELS, KINDS
from tests.cases import ROOT, hurried, is_long
from tests.snell.test_properties import FEW, SEEDED, requests

EVERY = sys.argv[1] == "every case"

def loaded():
    return {f"{each.__module__}.{each.__name__}": len(each.signatures) for each in KERNELS}

for module in pkgutil.walk_packages(snell.__path__, "snell."):
    importlib.import_module(module.name)
warm_up()
warm = loaded()
arguments = [argument for each in KERNELS for signature in each.signatures for argument in signature]
warm |= {str(kind): sum(getattr(each, "instance_class", None) is kind for each in arguments) for kind in KINDS}

@settings(SEEDED, max_examples=40 if EVERY else 15)
@given(requests())
def price_at_random(case):
    snell.price(case | {"greeks": ["delta", "gamma", "vega", "rho", "theta"]}, threads=1)

price_at_random()
cases = [json.loads(path.read_text()) for path in (ROOT / "examples").glob("*.json")]
for path in (ROOT / "tests/data").glob("*references.json"):
    cases += [case["request"] for case in json.loads(path.read_text()) if "refused" not in case]

def features(data, path=""):
    if isinstance(data, dict):
        named = {key: value for key, value in data.items() if not key[0].isdigit()}
        return {path}.union(*(features(value, f"{path}/{key}") for key, value in named.items()))
    is_choice = isinstance(data, str) and not data[:1].isdigit() and path != "/label"
    return {f"{path}={data}" if is_choice else path}

seen = set()
for case in sorted(filterfalse(is_long, cases), key=lambda case: (-len(features(case)), json.dumps(case))):
    if EVERY or not features(case) <= seen:
        seen |= features(case)
        snell.price(hurried(case | {"method": case.get("method", {}) | FEW}), threads=1)
print(json.dumps([warm, warm | loaded()]))
"""


@pytest.mark.parametrize("sample", ["every field and choice", pytest.param("every case", marks=pytest.mark.slow)])
def test_the_warm_up_reaches_every_kernel_with_every_type_that_a_job_does(sample):
    warm, after = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT, sample], cwd=ROOT))
    assert len(warm) > 15
    assert [name for name, versions in warm.items() if not versions] == []
    assert after == warm
