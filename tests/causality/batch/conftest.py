import pytest

from causality import explain_batch
from tests.causality.batch.campaign import Campaign


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    return Campaign.write(tmp_path_factory.mktemp("campaign"), 24)


@pytest.fixture(scope="session")
def finished(campaign):
    """A local batch that nothing disturbed: its folder, its outcomes and its progress."""
    out, steps = campaign.analysis.with_name("results"), []
    batch = explain_batch(
        campaign.analysis,
        campaign.traces,
        out,
        workers=2,
        junit=out / "junit.xml",
        progress=steps.append,
    )
    return out, batch, steps
