"""Writing MSH files of every version and encoding, with tags that are shuffled and have gaps."""

import numpy as np

ENCODINGS = [(version, order) for version in ("2.2", "4", "4.1") for order in (None, "<", ">")]
POINT, LINE, TRIANGLE, QUAD = 15, 1, 2, 3


class Msh:
    """Text if `order` is None, and otherwise binary in that byte order."""

    def __init__(self, version="4.1", order=None):
        self.version = version
        self.order = order
        self.data = b""
        self.size = "u8" if version == "4.1" else "i4"  # of a tag in the mesh
        self.section("MeshFormat", f"{version} {int(bool(order))} 8\n".encode(), self.row(i4=1) if order else b"")

    def row(self, *pairs, **single):
        """From pairs of a NumPy type and numbers."""
        pairs = [*pairs, *single.items()]
        if self.order:
            return b"".join(np.asarray(numbers, self.order + code).tobytes() for code, numbers in pairs)
        words = [repr(number) for code, numbers in pairs for number in np.asarray(numbers, code).ravel().tolist()]
        return " ".join(words).encode() + b"\n"

    def section(self, name, *rows):
        self.data += f"${name}\n".encode() + b"".join(rows) + f"\n$End{name}\n".encode()
        return self

    def names(self, *names):
        lines = [f'{dimension} {number} "{name}"\n'.encode() for dimension, number, name in names]
        return self.section("PhysicalNames", b"%d\n" % len(lines), *lines)

    def mesh(self, points, blocks, is_parametric=False):
        """Each block is an entity: its dimension, element type, rows of node numbers and physical groups."""
        points = np.pad(points, [(0, 0), (0, 3 - np.shape(points)[1])])
        self.node_tags = 3 * np.random.default_rng(0).permutation(len(points)) + 5
        ends = np.cumsum([len(rows) for _, _, rows, _ in blocks])
        self.element_tags = np.split(10**6 - 7 * np.arange(ends[-1]), ends[:-1])
        blocks = [(dimension, kind, self.node_tags[rows], groups) for dimension, kind, rows, groups in blocks]
        write = self._version2 if self.version == "2.2" else self._version4
        write(points, blocks, is_parametric)
        return self

    def _version2(self, points, blocks, is_parametric):
        nodes = []
        for tag, point in zip(self.node_tags, points):
            dimension = tag % 3 + tag % 2
            extra = [("i4", [dimension, 1]), ("f8", [0.5] * (dimension % 3))] if is_parametric else []
            nodes.append(self.row(("i4", tag), ("f8", point), *extra))
        self.section("ParametricNodes" if is_parametric else "Nodes", b"%d\n" % len(nodes), *nodes)
        lines = []
        count = 0
        for (_, kind, rows, groups), tags in zip(blocks, self.element_tags):
            for repeat, group in enumerate(groups or [0]):
                count += len(rows)
                if self.order:
                    lines.append(self.row(i4=[kind, len(rows), 2]))
                for tag, row in zip(tags + repeat, rows):
                    lines.append(self.row(i4=[tag, *([] if self.order else [kind, 2]), group, 1, *row]))
        self.section("Elements", b"%d\n" % count, *lines)

    def _version4(self, points, blocks, is_parametric):
        is_old = self.version == "4"
        entities = [self.row(u8=np.bincount([block[0] for block in blocks], minlength=4))]
        for tag, (dimension, _, _, groups) in sorted(enumerate(blocks, 1), key=lambda pair: pair[1][0]):
            box = [0] * (6 if dimension or is_old else 3)
            bounds = [("u8", 0)] if dimension else []
            entities.append(self.row(("i4", tag), ("f8", box), ("u8", len(groups)), ("i4", groups), *bounds))
        self.section("Entities", *entities)

        def counts(block_count, count):
            return self.row(u8=[block_count, count] if is_old else [block_count, count, 1, 10**6])

        def header(dimension, tag, form, count):
            return self.row(i4=[tag, dimension, form] if is_old else [dimension, tag, form], u8=count)

        places = np.pad(points, [(0, 0), (0, 2 * is_parametric)], constant_values=0.5)
        if is_old:
            nodes = [self.row(i4=tag, f8=place) for tag, place in zip(self.node_tags, places)]
        else:
            nodes = [self.row(u8=self.node_tags), self.row(f8=places)]
        self.section("Nodes", counts(1, len(points)), header(2, 1, is_parametric, len(points)), *nodes)
        lines = [counts(len(blocks), sum(map(len, self.element_tags)))]
        for tag, ((dimension, kind, rows, _), tags) in enumerate(zip(blocks, self.element_tags), 1):
            lines += [header(dimension, tag, kind, len(rows)), self.row((self.size, np.c_[tags, rows]))]
        self.section("Elements", *lines)

    def view(self, name, tags, values, kind="NodeData", step=0, time=0.0, scheme=None):
        """The rows are written backwards. Those of ``ElementNodeData`` are scalars."""
        is_by_node = kind == "ElementNodeData"
        components = 1 if is_by_node else np.size(values[0])
        words = [f'"{word}"' for word in (name, scheme) if word]
        header = [len(words), *words, 1, time, 3, step, components, len(tags)]
        rows = [self.row(i4=[tag, len(own)] if is_by_node else tag, f8=own) for tag, own in zip(tags, values)]
        return self.section(kind, "".join(f"{line}\n" for line in header).encode(), *rows[::-1])

    def save(self, folder, name="a.msh"):
        (folder / name).write_bytes(self.data)
        return folder / name
