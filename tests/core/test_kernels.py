import subprocess
import sys

KERNEL = "from esmarket.core.kernels import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"


def test_a_cached_kernel_sees_an_edit_to_one_that_it_calls(tmp_path):
    (tmp_path / "outer.py").write_text(KERNEL.format("from inner import inner", "outer", "inner()"))
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", value))
        command = [sys.executable, "-c", "from outer import outer; print(outer())"]
        ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert ran.stdout.strip() == value
    assert list(tmp_path.glob("__pycache__/outer*.nbi"))
