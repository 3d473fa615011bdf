import pytest

from modalreg import ModalInterval, datasets


@pytest.fixture(scope="package")
def skewed():
    return datasets.simulate_interval(3, random_state=1)


@pytest.fixture(scope="package")
def fitted(skewed):
    return ModalInterval.from_formula("y ~ s(x, range=(0, 10))", skewed).fit()
