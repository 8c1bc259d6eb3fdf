from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from threadpoolctl import ThreadpoolController

from geoxr.parallel import single_threaded_blas as limit


def test_one_thread_can_lift_the_limit_that_another_set():
    def counts():
        return {
            each["num_threads"] for each in ThreadpoolController().select(user_api="blas").info()
        }

    before = [library.get_num_threads() for library in limit._libraries]
    limit._set([2] * len(before))
    with ThreadPoolExecutor(1) as other:
        with ExitStack() as stack:
            other.submit(stack.enter_context, limit()).result()
            held = counts()
        lifted = counts()
    limit._set(before)
    assert held == {1}
    assert 2 in lifted
