"""Stage 3: the exact dispatch of a commitment, and its repair. `refinement.py` is the outline.

Of `models`, it may import `commitment` and the layers below.
"""
