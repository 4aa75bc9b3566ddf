"""Lets an editable install import `snell` without the repository's root on the path. It is not in the wheel.

With the root there, `service`, `worker` and `tests` would be importable too. An import hook would not do either:
it loses to any folder called `snell` in the working folder, such as the clone itself.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

_spec = spec_from_file_location("snell", Path(__file__).parent.parent / "snell" / "__init__.py")
assert _spec is not None and _spec.loader is not None
sys.modules["snell"] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["snell"])
