// The samples, the legend, the findings and the notices. Whatever came from a file is set as text.

function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children.filter(Boolean))
  return element
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text
}

function dot(colour) {
  return make("span", {class: "dot", style: `background: ${colour}`})
}

function button(attributes, text, onClick) {
  const element = make("button", attributes, text)
  element.addEventListener("click", onClick)
  return element
}

// Rebuild a list only if what it shows has changed.
function fill(element, shown, build) {
  const key = JSON.stringify(shown)
  if (element.shownKey === key) return
  element.shownKey = key
  element.replaceChildren(...build())
}

function showSamples(page, {samples, selected}) {
  const list = page.one("#samples")
  setText(page.one("#count"), samples.length > 4 ? `${samples.length} samples` : "Samples")
  fill(list, [samples, selected], () => samples.map((sample) => {
    const ask = (action) => () => page.send({action, sample: sample.name})
    const name = button({class: "name", title: sample.about}, sample.name, () => page.select(sample.name))
    name.disabled = sample.empty
    const empty = make("input", {type: "checkbox", "aria-label": `${sample.name} is the empty holder`})
    empty.checked = sample.empty
    empty.addEventListener("change", ask("empty"))
    return make(
      "li", {class: sample.name === selected ? "selected" : ""},
      dot(sample.empty ? "#c5ccd4" : sample.colour),
      name,
      sample.status ? make("small", {class: "status"}, sample.status) : sample.synthetic && make("small", {}, "synthetic"),
      make("label", {title: "This file is a sweep of the empty holder"}, empty, "empty"),
      button({class: "remove", "aria-label": `Remove ${sample.name}`, title: "Remove"}, "×", ask("remove")),
    )
  }))
  if (list.selected === selected) return
  list.selected = selected
  const top = list.querySelector(".selected")?.offsetTop ?? 0
  if (top < list.scrollTop || top > list.scrollTop + list.clientHeight - 27) list.scrollTop = top
}

function showLegend(page, {legend, caption}) {
  page.one("#legend").classList.toggle("crowded", legend.length > 8)
  fill(page.one("#legend"), [legend, caption], () => [
    ...legend.map(({label, colour, style}) => make(
      "li", {class: style === "shade" ? "shade" : "curve", title: label},
      make("i", {class: style, style: `color: ${colour}`}), make("span", {}, label),
    )),
    make("li", {}, make("small", {}, caption)),
  ])
}

function showFindings(page, {findings, samples, has_result}) {
  const several = samples.filter((sample) => !sample.empty).length > 1
  const nothing = has_result ? "The checks found nothing suspect. They cannot tell that a length is wrong." : ""
  fill(page.one("#findings"), [findings, several, nothing], () => findings.length === 0
    ? [make("li", {class: "clear"}, nothing)]
    : findings.map(({sample, colour, text, advice, severe, remedies = []}) => make(
      "li", {class: severe ? "severe" : ""},
      make(
        "span", {class: "text"},
        several && sample && make("b", {title: sample}, dot(colour), sample),
        text, " ", advice && make("span", {class: "advice"}, advice),
      ),
      ...remedies.map(({label, ...message}) => button({}, label, () => page.send({...message, sample}))),
    )))
}

function addNotice(page, text, refused) {
  const notice = make("p", {role: refused ? "alert" : "status"}, make("span", {}, text))
  notice.append(button({"aria-label": "Dismiss"}, "×", () => {
    notice.remove()
    page.show()
  }))
  page.one("#notices")[refused ? "prepend" : "append"](notice)
  page.one(".below").classList.remove("quiet")
  page.one(".below").scrollTop = 0
}
