from concurrent.futures import ThreadPoolExecutor

from adrf_robust_dml.core.notes import note, taking_notes


def test_a_note_goes_once_to_the_innermost_block_of_its_own_thread():
    note("before")
    with taking_notes() as outer:
        note("first")
        with taking_notes() as inner:
            note("inner")
        with ThreadPoolExecutor(1) as pool:
            pool.submit(note, "elsewhere").result()
        note("first")
        note("second")
    assert (outer, inner) == (["first", "second"], ["inner"])
