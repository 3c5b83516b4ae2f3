// One cell of the table under the pointer. `format` is its row and column; `panes` hold the drawn data.
// Each curve gives its own nearest point: nothing is interpolated.
const [row, column] = format.split(",").map(Number)
const at = special_vars.x
// An error band is written as ± if its two sides differ by less than this share. It is a judgement.
const NEARLY_SYMMETRIC = 0.05

const figures = (x, count) => Number.isFinite(x) ? x.toPrecision(count).replace(/^-/, "−") : "–"

// The index of the point that is nearest to the pointer, or -1 if the curve does not reach there.
function nearest(xs) {
  if (!xs?.length || !(xs[0] <= at && at <= xs.at(-1))) return -1
  const next = xs.findIndex((x) => x >= at)
  return next > 0 && at - xs[next - 1] < xs[next] - at ? next - 1 : next
}

// The outline of an error band runs along its upper edge, and back along the lower.
function valueWithBand(ys, outline, i) {
  const value = ys[i]
  const hasBand = outline?.length === 2 * ys.length && outline[i] > value
  if (!hasBand) return figures(value, 5)
  const upper = outline[i]
  const lower = outline.at(-1 - i)
  const above = upper - value
  if (Math.abs(value - lower - above) > NEARLY_SYMMETRIC * above) {
    return `${figures(value, 4)} (${figures(lower, 3)} to ${figures(upper, 3)})`
  }
  return `${figures(value, 5)} ± ${figures(above, 2)}`
}

// Row -1 lists the flags under the pointer.
if (row < 0) {
  const {left, right, reason} = flags.data
  const reasons = [...reason].filter((_, i) => left[i] <= at && at <= right[i])
  return reasons.length ? `Flagged: ${reasons.join("; ")}` : ""
}

// Row 0 is the curve that the sliders move. Column -1 is the place on the axis, which any pane can tell.
for (const [lead, x, y, leadBand, rest, restBands] of column < 0 ? panes : [panes[column]]) {
  const xs = row === 0 ? lead.data[x] : rest.data.xs[row - 1]
  const ys = row === 0 ? lead.data[y] : rest.data.ys[row - 1]
  const i = nearest(xs)
  if (i < 0) continue
  if (column < 0) {
    // A constant reference is a line from zero to beyond any axis, with no point of its own to name.
    const isConstant = xs.length === 2 && xs[0] === 0
    return isConstant ? "" : figures(xs[i], 6)
  }
  const band = row === 0 ? leadBand.data.ys[0] : restBands.data.ys[row - 1]
  return valueWithBand(ys, band?.[0][0], i)
}
return ""
