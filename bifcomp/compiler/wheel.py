"""The commands that make setuptools build the image, and mark the wheel with its platform.

`pyproject.toml` names them. An editable install builds the image in the source tree.
"""

import shutil
import sys
from pathlib import Path

from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

sys.path.insert(0, str(Path(__file__).parent.parent.parent))  # setuptools loads this file by its path

from bifcomp.compiler import image


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        try:
            if not image.is_current(image.FOLDER):
                image.build(image.FOLDER)
        except image.Unusable as reason:
            self.warn(f"the kernels are left to Numba at run time, as {reason}")
            return
        if not self.editable_mode:
            target = Path(self.build_lib) / image.FOLDER.relative_to(image.PACKAGE.parent)
            shutil.copytree(image.FOLDER, target, dirs_exist_ok=True)


class PlatformWheel(bdist_wheel):
    """The image uses only Python's stable ABI, so the wheel depends on the platform alone."""

    def finalize_options(self) -> None:
        self.distribution.has_ext_modules = lambda: True
        super().finalize_options()

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]
