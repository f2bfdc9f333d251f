"""A study as a graph of steps, one per asset, each made again only when what it rests on has changed.

Listing a study's steps is quick: each imports its libraries only when it has work to do.
"""
