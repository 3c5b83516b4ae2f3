// Files go to Python in pieces, which keeps each message under the limits of Jupyter and of proxies.
const PIECE_BYTES = 2 ** 21

const base64 = (blob) => new Promise((resolve) => {
  const reader = new FileReader()
  reader.onloadend = () => resolve(reader.error ? null : reader.result.split(",")[1] ?? "")
  reader.readAsDataURL(blob)
})

export function render({model, el}) {
  // Each piece waits until Python has the one before it, and each file waits for the file before it.
  let arrived = () => {}
  let turn = Promise.resolve()
  model.on("pieces", () => arrived())

  async function send(file, follows) {
    const tooLarge = file.size > model.max_mb * 1e6
    for (let offset = 0; ; offset += PIECE_BYTES) {
      const content = tooLarge ? "" : await base64(file.slice(offset, offset + PIECE_BYTES))
      await new Promise((resolve) => {
        arrived = resolve
        model.send_msg({name: file.name, size: file.size, offset, content, follows})
      })
      if (!content || offset + PIECE_BYTES >= file.size) return
    }
  }
  const upload = (files) => [...files].forEach((file, place) => { turn = turn.then(() => send(file, place > 0)) })

  const input = Object.assign(document.createElement("input"), {type: "file", multiple: model.drops, hidden: true})
  const button = Object.assign(document.createElement("button"), {className: "bk-btn", textContent: model.label})
  input.ariaLabel = model.label
  button.onclick = () => input.click()
  input.onchange = () => {
    upload(input.files)
    input.value = ""
  }
  el.append(button, input)
  if (!model.drops) return

  // The whole dashboard takes drops; in a layout of the user's own, the controls do.
  let zone = null
  model.on("after_layout", () => {
    if (zone || !el.isConnected) return
    zone = outermostPart(el)
    // Keep JupyterLab's shortcuts, such as d d for deleting the cell, away from the fields.
    zone.dataset.lmSuppressShortcuts = "true"
    zone.addEventListener("keydown", nudge)
    for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
      zone.addEventListener(type, (event) => {
        if (!event.dataTransfer?.types.includes("Files")) return
        event.preventDefault()
        event.stopPropagation()
        zone.classList.toggle("dropping", type === "dragenter" || type === "dragover")
        if (type === "drop") upload(event.dataTransfer.files)
      })
    }
  })
}

function outermostPart(el) {
  let part = el
  for (let node = el; node; node = node.parentNode ?? node.host) {
    if (node.matches?.(".nrw")) part = node
  }
  return part
}

// An arrow key in a length's field moves it one step, or ten with Shift.
function nudge(event) {
  const [field] = event.composedPath()
  const sign = {ArrowUp: 1, ArrowDown: -1}[event.key]
  if (!sign || !field.value || !field.getRootNode().host?.matches(".length")) return
  const value = Number(field.value.replace(",", "."))
  if (!Number.isFinite(value)) return
  const decimals = Number(getComputedStyle(field).getPropertyValue("--decimals") || 3)
  event.preventDefault()
  field.value = (value + sign * (event.shiftKey ? 10 : 1) / 10 ** decimals).toFixed(decimals)
  field.dispatchEvent(new Event("change"))
}
