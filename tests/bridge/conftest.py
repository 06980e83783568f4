import pytest


@pytest.fixture(params=[2, 3], ids=["fmi2", "fmi3"])
def fmi(request):
    return request.param


@pytest.fixture(params=[True, False], ids=["compiled", "reference"])
def compiled(request):
    return request.param
