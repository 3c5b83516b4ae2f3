// Files in, by button or by dropping, and files and code out.

const PIECE_BYTES = 2 ** 21

function connectFiles(page) {
  const {root} = page
  for (const [opener, picker, asReference] of [["#open", "#files", false], ["#open-table", "#table", true]]) {
    page.on(opener, "click", () => page.one(picker).click())
    page.on(picker, "change", (input) => {
      upload(page, [...input.files], asReference)
      input.value = ""
    })
  }
  for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
    root.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return
      event.preventDefault()
      event.stopPropagation()
      root.classList.toggle("dropping", type === "dragenter" || type === "dragover")
      if (type === "drop") upload(page, [...event.dataTransfer.files], false)
    })
  }

  const menu = page.one("#exports")
  root.addEventListener("click", (event) => { menu.hidden = !(event.target.id === "export" && menu.hidden) })
  root.addEventListener("keydown", (event) => { if (event.key === "Escape") menu.hidden = true })
  page.on("[data-suffix]", "click", (item) => page.send({action: "download", suffix: item.dataset.suffix}))
  page.on("#close", "click", () => page.one("#python").close())
  page.on("#copy", "click", async (copy) => {
    page.one("#code").select()
    // The clipboard interface exists only on localhost and under https.
    const copied = await navigator.clipboard?.writeText(page.one("#code").value).then(() => true, () => false)
    setText(copy, copied || document.execCommand("copy") ? "Copied" : "Press Ctrl-C")
  })
}

// Batches take turns, as Python puts together one file at a time.
function upload(page, files, asReference) {
  page.clearNotices()
  page.busy(1)
  page.uploads = (page.uploads ?? Promise.resolve()).then(async () => {
    let follows = false
    for (const file of files) {
      const answer = await uploadOne(page, file, {as_reference: asReference, follows}).catch(() => {
        addNotice(page, `${file.name} cannot be read. If it is a folder, open the files inside it.`, true)
        return {refused: true}
      })
      follows ||= !answer.refused
    }
    page.busy(-1)
  })
}

async function uploadOne(page, file, more) {
  const tooLarge = file.size > page.state.max_upload_mb * 1e6
  for (let offset = 0; ; offset += PIECE_BYTES) {
    const content = tooLarge ? "" : await base64(file.slice(offset, offset + PIECE_BYTES))
    const answer = await page.send({action: "upload", name: file.name, size: file.size, offset, content, ...more})
    if (answer.refused || offset + PIECE_BYTES >= file.size) return answer
  }
}

function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "")
    reader.onerror = reject
    reader.readAsDataURL(blob)
  })
}

function saveFile(name, content) {
  const text = atob(content), bytes = new Uint8Array(text.length)
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
  const url = URL.createObjectURL(new Blob([bytes], {type: "application/octet-stream"}))
  make("a", {href: url, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(url), 60000)
}

function showCode(page, code) {
  page.one("#code").value = code
  setText(page.one("#copy"), "Copy")
  page.one("#python").showModal()
}
