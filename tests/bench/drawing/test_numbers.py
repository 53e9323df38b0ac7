from bench.drawing import numbers


def test_numbers():
    assert [numbers.duration(t) for t in (0.00099996, 1234.5, 3e-10, float("nan"))] == [
        "1 ms",
        "1230 s",
        "0.3 ns",
        "-",
    ]
    assert [numbers.share(k, 10_000) for k in (0, 1, 5000, 9999)] == [
        "0%",
        "under 0.1%",
        "50%",
        "over 99.9%",
    ]
