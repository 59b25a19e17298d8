"""The functions that `dft` exports. Each reads its arguments, and hands the work to a stage.

What only some calls need is imported when they are made, so that a small model starts quickly.
"""
