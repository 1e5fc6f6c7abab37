// A surface or a solid, which can be cut.

import { clip } from "./arrays.js";
import { axisOf, CONFIG, coordinate, FONT, NUDGE } from "./axes.js";
import { along, isolines, Sheet } from "./sheets.js";
import { byId } from "./text.js";

const STEEPEST = 1.5; // radians above or below the horizon
const LIGHTING = { ambient: 0.75, diffuse: 0.45, specular: 0, fresnel: 0 };

export class SpaceScene {
  constructor(plot, mesh, { axes, extent, isBody, cut }, tell) {
    Object.assign(this, { plot, mesh, extent, isBody });
    [this.axis, this.position, this.walls] = ["cut-axis", "cut-position", "walls"].map(byId);
    byId("cutting").hidden = false;
    this.walls.parentElement.hidden = !isBody;
    if (cut) [this.axis.value, this.position.value] = [cut.axis, cut.share];
    for (const input of [this.axis, this.position, this.walls]) {
      input.addEventListener("input", () => this.draw(this.picture));
    }
    const sides = extent.map(([low, high]) => high - low);
    const scene = { aspectmode: "manual", aspectratio: {}, camera: { eye: {} } };
    axes.forEach((name, k) => {
      scene[`${name}axis`] = { ...axisOf(name, extent[k]), showspikes: false };
      scene.aspectratio[name] = (2 * sides[k]) / Math.hypot(...sides);
      scene.camera.eye[name] = k === (cut?.axis ?? 1) ? 2.1 : 1;
    });
    Plotly.newPlot(plot, [], { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, font: FONT, uirevision: "kept" }, CONFIG);
    plot.on("plotly_hover", ({ points: [{ x, y, z, intensity }] }) => tell({ value: intensity, place: [x, y, z] }));
    plot.on("plotly_unhover", () => tell(null));
  }

  // Without the outer walls, the body is left whole.
  sheet(points) {
    const { mesh, isBody } = this;
    const axis = Number(this.axis.value);
    const position = axis >= 0 && along(this.extent[axis], [0, 1, this.position.valueAsNumber]);
    const heights = axis >= 0 ? coordinate(points, axis).map((x) => x - position) : null;
    const hasWalls = !isBody || this.walls.checked;
    const sheet = new Sheet(mesh.nodeCount);
    for (let facet = 0; facet < mesh.facets[0].length; facet++) {
      const nodes = mesh.facets.map((corner) => corner[facet]);
      if (hasWalls || isBody[facet]) sheet.addFacet(nodes, hasWalls ? heights : null);
    }
    if (heights && !mesh.isEmbedded) sheet.addSection(mesh.cells, heights);
    return sheet;
  }

  grid(sheet, places, { grid, spacing }) {
    const [x, y, z] = [[], [], []];
    const line = (start, end) => {
      [x, y, z].forEach((own, k) => {
        own.push(along(places[k], start), along(places[k], end), null);
      });
    };
    for (const axis of [0, 1, 2]) isolines(sheet.corners, sheet.read(grid, axis), spacing, line);
    return { type: "scatter3d", mode: "lines", x, y, z, line: { color: "white", width: 2 }, hoverinfo: "skip" };
  }

  draw(picture) {
    this.picture = picture;
    this.position.disabled = this.axis.value < 0;
    const sheet = this.sheet(picture.points);
    const [x, y, z] = [0, 1, 2].map((axis) => sheet.read(picture.points, axis));
    const [[i, j, k], [cmin, cmax]] = [sheet.corners, picture.colours.range];
    const colours = { intensity: sheet.read(picture.values), colorscale: picture.colours.stops, cmin, cmax };
    const style = {
      showscale: false,
      hoverinfo: "none",
      flatshading: true,
      lighting: { ...LIGHTING, facenormalsepsilon: 0 },
    };
    const surface = { type: "mesh3d", x, y, z, i, j, k, ...colours, ...style };
    const traces = picture.grid ? [surface, this.grid(sheet, [x, y, z], picture)] : [surface];
    Plotly.react(this.plot, traces, { ...this.plot.layout, showlegend: false });
  }

  nudge(right, up, zoom) {
    const { x, y, z } = this.plot.layout.scene.camera.eye;
    const distance = Math.hypot(x, y, z) * (1 - 2 * NUDGE) ** zoom;
    const turn = Math.atan2(y, x) + 2 * NUDGE * right;
    const rise = clip(Math.atan2(z, Math.hypot(x, y)) + 2 * NUDGE * up, -STEEPEST, STEEPEST);
    const level = distance * Math.cos(rise);
    const eye = { x: level * Math.cos(turn), y: level * Math.sin(turn), z: distance * Math.sin(rise) };
    Plotly.relayout(this.plot, { "scene.camera.eye": eye });
  }
}
