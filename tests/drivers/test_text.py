import pytest

from drivers import InstrumentError, Quality
from tests.support.instruments import PATIENT, TRANSPORTS, Recorder, Transcript, Wire, polled


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_a_block_is_read_by_count_whatever_it_holds(transport, tmp_path):
    payload = bytes(range(256)) * (1 if transport in ("serial", "visa-asrl") else 1200)
    replies = {
        "ALL?": b"#9%09d" % len(payload) + payload,
        "R? 2": "#231+2.87536000E-04,+3.18131400E-03",  # From the 34970A's reference.
        "NONE?": "DAT2,#10",
        "NEXT?": "7",
    }
    async with Wire(transport, Transcript(replies), tmp_path) as wire:
        site = Recorder({"it": {"driver": "scpi", "timeout": PATIENT, **wire.keys}}, {})
        async with site.acquisition.connected("it") as driver:
            assert await driver.query_block("ALL?") == payload
            assert await driver.query_block("R? 2") == b"+2.87536000E-04,+3.18131400E-03"
            assert await driver.query_block("NONE?") == b""
            assert await driver.query("NEXT?") == "7"
        site.acquisition.close()


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ("#9999999999", "over the limit of 67108864"),
        ("#0abc", "not a definite-length block"),
        ("#2x1a", "not a definite-length block"),
        ("#12abcd", "longer than it announced"),
        ("7" * 100, "limit of 64 bytes"),
    ],
)
async def test_a_bad_block_is_refused_and_its_link_closed(reply, words):
    async with polled(Transcript({"DATA?": reply}), "scpi", {}) as site:
        with pytest.raises(InstrumentError, match=words) as caught:
            async with site.acquisition.connected("it") as driver:
                await driver.query_block("DATA?")
        assert caught.value.quality is Quality.MALFORMED
        assert not driver.link.is_open
