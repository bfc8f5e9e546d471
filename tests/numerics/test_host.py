from jaxgof._numerics.host import BoundedCache


def test_caches_are_bounded():
    cache = BoundedCache(2)
    assert [cache.get(key, lambda n=n: n) for n, key in enumerate("abacab")] == [0, 1, 0, 3, 0, 5]
