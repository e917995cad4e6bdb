"""Install wattworth-dvc.pth beside the package, as pyproject.toml cannot. See `wattworth.dvc_dates`."""

from setuptools import Distribution, setup


class InstallBesidePackage(Distribution().get_command_class("install_data")):
    """Put data files into site-packages."""

    def finalize_options(self):
        self.set_undefined_options("install", ("install_lib", "install_dir"))
        super().finalize_options()


class WithData(Distribution):
    """An editable install asks for data files by another name than a wheel does."""

    has_data = Distribution.has_data_files


setup(
    data_files=[("", ["src/wattworth-dvc.pth"])],
    cmdclass={"install_data": InstallBesidePackage},
    distclass=WithData,
)
