"""Which recorded outcomes are errors: one model, for every kind of outcome.

A value is clean, or slipped by a power of ten, or shifted with a group of others, or a code, or a
stray. A row's weight is its chance of being clean. ``judge.py`` has the steps in order.

| File | Job |
|---|---|
| ``priors`` | Every belief that the model starts from |
| ``census`` | The outcome's values, step and piles |
| ``scales``, ``resistant`` | What each row's outcome should be |
| ``laws``, ``mixture``, ``search``, ``smooth`` | Errors in an outcome of many values |
| ``ladder``, ``lists`` | Errors in an outcome of a few |
| ``counts`` | Errors in a count, given its person-time |
| ``piles``, ``resemblance`` | Whether a repeated value is a code |
| ``findings`` | The verdicts, and which of them are in doubt |
"""
