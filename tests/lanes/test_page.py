import re
import runpy

from support import ROOT


def test_the_kernel_that_the_docs_teach_with_works(tmp_path):
    page = (ROOT / "docs" / "kernels.md").read_text("utf-8")
    (script := tmp_path / "first.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    assert runpy.run_path(str(script))["limits"].rows[1, 2] == 5
