// Sends the files that are dropped on the page, piece by piece, and then tells the model `drops`.
const PIECE_BYTES = 1e6 // what nginx lets through by default
const ADDRESS = location.pathname.replace(/\/?$/, "/upload")

function showProgress(cancel) {
  const box = document.createElement("div")
  box.style = `position: fixed; z-index: 60; top: 45%; left: calc(50% - 190px); width: 340px;
    display: grid; gap: 8px; padding: 20px; background: white; box-shadow: 0 2px 14px #0006`
  box.innerHTML = `<span style="overflow-wrap: anywhere"></span>
    <progress style="width: 100%"></progress><button>Cancel</button>`
  box.lastChild.onclick = cancel
  document.body.append(box)
  return box
}

// A drop has no folders, and names can repeat between those that it came from.
function namedApart(files) {
  const taken = new Set()
  return files.map((file) => {
    let name = file.name
    for (let copy = 2; taken.has(name.toLowerCase()); copy++) name = `${copy}-${file.name}`
    taken.add(name.toLowerCase())
    return new File([file], name)
  })
}

async function send(files, drop, signal, box) {
  const total = files.reduce((sum, file) => sum + file.size, 0), [label, bar] = box.children
  const megabytes = (bytes) => (bytes / 1e6).toFixed(1)
  let sent = 0
  for (const file of files) {
    for (let offset = 0; offset == 0 || offset < file.size; offset += PIECE_BYTES) {
      label.textContent = `${file.name}: ${megabytes(sent)} of ${megabytes(total)} MB`
      bar.value = sent / (total || 1)
      const body = file.slice(offset, offset + PIECE_BYTES)
      sent += body.size
      const query = new URLSearchParams({drop, name: file.name, offset, to_come: total - sent})
      const reply = await fetch(`${ADDRESS}?${query}`, {method: "PUT", body, signal})
      if (reply.ok) continue
      const ours = reply.headers.get("Content-Type")?.startsWith("text/plain")
      throw new Error(ours ? await reply.text() : `The server or a proxy said ${reply.status}.`)
    }
  }
}

window.kazrUpload = async (wanted) => {
  const drop = Math.random().toString(36).slice(2), stop = new AbortController()
  if (!allowed) return kazrTell(drops.id, drop, null)
  const box = showProgress(() => stop.abort())
  try {
    await send(namedApart(await wanted), drop, stop.signal, box)
    kazrTell(drops.id, drop, null)
  } catch (error) {
    kazrTell(drops.id, drop, stop.signal.aborted ? "" : `The upload failed. ${error.message}`)
  }
  box.remove()
}

async function filesIn(entry) {
  if (entry.name.startsWith(".")) return []
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))]
  const reader = entry.createReader(), files = []
  const some = () => new Promise((resolve, reject) => reader.readEntries(resolve, reject))
  for (let entries = await some(); entries.length; entries = await some())
    for (const each of entries) files.push(...(await filesIn(each)))
  return files
}

const carriesFiles = (event) => event.dataTransfer?.types.includes("Files")
addEventListener("dragover", (event) => carriesFiles(event) && event.preventDefault())
addEventListener("drop", (event) => {
  if (!carriesFiles(event)) return
  event.preventDefault()
  const items = [...event.dataTransfer.items].filter((item) => item.kind == "file")
  const found = items.map((item) => {
    const entry = item.webkitGetAsEntry()
    return entry?.isDirectory ? filesIn(entry) : item.getAsFile()
  })
  kazrUpload(Promise.all(found).then((files) => files.flat()))
})
