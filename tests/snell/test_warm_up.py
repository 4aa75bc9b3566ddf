"""No job compiles or loads a kernel that the warm-up left out."""

import json
import subprocess
import sys

from tests.cases import ROOT

# In a process of its own, since other tests' jobs would warm what the warm-up missed.
SCRIPT = """
import importlib, json, pkgutil
from itertools import filterfalse
from hypothesis import given, settings
import snell
from snell.pricing.warm_up import warm_up
from snell.runtime.kernels import KERNELS, KINDS
from tests.cases import ROOT, hurried, is_long
from tests.snell.test_properties import FEW, SEEDED, requests

def loaded():
    return {f"{each.__module__}.{each.__name__}": len(each.signatures) for each in KERNELS}

for module in pkgutil.walk_packages(snell.__path__, "snell."):
    importlib.import_module(module.name)
warm_up()
warm = loaded()
arguments = [argument for each in KERNELS for signature in each.signatures for argument in signature]
warm |= {str(kind): sum(getattr(each, "instance_class", None) is kind for each in arguments) for kind in KINDS}

@settings(SEEDED, max_examples=40)
@given(requests())
def price_at_random(case):
    snell.price(case | {"greeks": ["delta", "gamma", "vega", "rho", "theta"]})

price_at_random()
cases = [json.loads(path.read_text()) for path in (ROOT / "examples").glob("*.json")]
for path in (ROOT / "tests/data").glob("*references.json"):
    cases += [case["request"] for case in json.loads(path.read_text()) if "refused" not in case]
for case in filterfalse(is_long, cases):
    snell.price(hurried(case | {"method": case.get("method", {}) | FEW}))
print(json.dumps([warm, warm | loaded()]))
"""


def test_the_warm_up_reaches_every_kernel_with_every_type_that_a_job_does():
    warm, after = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT))
    assert len(warm) > 15
    assert [name for name, versions in warm.items() if not versions] == []
    assert after == warm
