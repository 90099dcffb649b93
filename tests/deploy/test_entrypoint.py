import os
import shutil
import subprocess

from tests.deploy.support import ROOT


def test_a_half_copied_kernel_is_replaced_at_the_next_start(tmp_path):
    for folder in ("bin", "kernels/method", "cache/method"):
        (tmp_path / folder).mkdir(parents=True)
    shutil.copy(ROOT / "docker/entrypoint.sh", tmp_path / "bin")
    (tmp_path / "bin/american-options").symlink_to(shutil.which("echo"))
    built, copied = (tmp_path / folder / "method/price.nbc" for folder in ("kernels", "cache"))
    built.write_text("the whole kernel")
    os.utime(built, (0, 0))
    copied.write_text("the wh")
    environment = os.environ | {"PRICER_KERNEL_CACHE": str(tmp_path / "cache")}
    output = subprocess.check_output(["sh", tmp_path / "bin/entrypoint.sh", "serve"], env=environment)
    assert (output, copied.read_text()) == (b"serve\n", "the whole kernel")
