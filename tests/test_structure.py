"""What the architecture promises of the source, beyond the layers that import-linter checks."""

import re
import subprocess
import sys
from collections import Counter

from hippobayes.imports import PACKAGE


def test_no_public_class_name_means_two_things():
    source = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(re.findall(r"^class ([A-Z]\w*)", source, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_planning_and_idle_jobs_load_no_arrays():
    modules = ["pipeline.analyses", "subfields.steps", "morphometry.steps"]
    imports = "; ".join(f"import hippobayes.{module}" for module in modules)
    subprocess.run(
        [sys.executable, "-c", f"{imports}; import sys; assert 'numpy' not in sys.modules"],
        check=True,
    )
