"""Kanungo and Haralick's (1990) morphological decision tree.

Glyphs are stood upright, scaled to 26 pixels, thresholded and laid in a row, so that one array
program serves up to 128 of them. The program finds these shapes:

- A blob is the closing by a wedge, opened by a disk that is wider than a stroke.
- A stem is the ink that a box around the blobs does not cover.
- A bar is the union of openings by lines from 50 to 110 degrees.
- A concavity is paper with a stroke on three sides, and is named for the open one.
- A relation, such as "blob north-west of stem", is one shape where it meets the other dilated in
  that direction.
- The grown trees also get short strokes at six angles, enclosures, holes, end points, junctions,
  the ink, and the ink outside any solid mass.

The published trees depart from the paper in these ways:

- The paper does not normalise, and gives few of its structuring elements. The sizes in `shapes` are
  hand-set, guided by a search on MNIST's training part.
- Concavities are found on the skeleton, and bars on the skeleton redrawn with one pen, so that a
  broad pen neither closes the former nor makes the latter.
- The concavity of a 4 is either deep or shallow, and each kind has a least size. Without one, every
  unclosed 9 would be a 4.
- The paper has no reject. Here a glyph is rejected if the grown trees give "not a digit" half the
  probability.

In the grown trees, each node asks whether one shape has more than so many pixels in one of 100
windows of the glyph. The questions are chosen by Gini impurity, to a depth of nine. The leaves that
a glyph reaches add their votes, and the sums are log odds. A blank, a dot or a solid blot is
rejected before any vote.
"""

__all__: list[str] = []
