"""Matching a solid's boundary, a surface or a curve to the reference one, by deforming that. Start at `template`.

Each connected piece of the reference is bent by a spline until it lies on the sample's, first stiffly and then ever
more freely. No step counts patches or corners, so the match varies continuously while edges fade or appear.
"""
