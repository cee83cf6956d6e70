// The controls belong to the browser: the server hears their whole state, and never writes to them.
// So no edit waits for a reply or is undone by one, however late that comes.
const explorer = (() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)]
  const byId = (id) => document.getElementById(id)
  const controls = Object.fromEntries(all(".control").map((c) => [c.dataset.name, c]))
  const slider = (name) => controls[name].querySelector("[type=range]")
  const stops = (name) => slider(name).dataset.stops.split(" ")
  const number = (text) => Number(text.replace(/^(inf|∞)$/i, "Infinity"))
  let asked = null // the carrier to the server, while there is a connection
  let unsent = false, lastEdited = null, lost = false

  function text(name) {
    const input = controls[name].querySelector(":checked") ?? controls[name].querySelector("input")
    return input.type == "checkbox" ? String(input.checked) : input.value
  }

  // The activation curve that is 1 from m = `threshold` on. A step at 0 is no curve at all.
  function step(threshold, loci = number(text("loci"))) {
    if (!(threshold && Number.isInteger(loci) && loci >= 1 && loci <= 64)) return ""
    return Array.from({length: loci + 1}, (_, m) => Number(m >= threshold)).join()
  }

  function write(name, value) {
    for (const input of all("input:not([type=range])", controls[name])) {
      if (input.type == "text") input.value = value
      else input.checked = input.value == value
    }
  }

  function moveSlider(name) {
    if (!slider(name)) return
    slider(name).value = name == "activation_curve"
      ? text(name).split(/\s*,\s*|\s+/).concat("1").findIndex((item) => !item || number(item) != 0)
      : Math.max(0, stops(name).findLastIndex((stop) => number(stop) <= number(text(name))))
  }

  function fill(texts) {
    for (const [name, value] of Object.entries(texts)) write(name, value), moveSlider(name)
  }

  function refresh() {
    for (const [name, control] of Object.entries(controls)) {
      const rests = !control.dataset.strategies.split(" ").includes(text("strategy"))
      for (const input of all("input", control)) input.disabled = rests
      slider(name)?.setAttribute("aria-valuetext", text(name) || "none")
    }
    for (const button of all("[data-action]")) button.disabled = !asked
  }

  const state = () => ({
    texts: Object.fromEntries(Object.keys(controls).map((name) => [name, text(name)])),
    keep: byId("keep").checked,
    paused: byId("pause").getAttribute("aria-pressed") == "true",
  })

  function send(action = "") {
    refresh()
    unsent = !asked
    if (asked) asked.tags = [asked.tags[0] + 1, JSON.stringify({action, ...state()})]
  }

  function edited(name) {
    const curve = text("activation_curve"), threshold = slider("activation_curve").valueAsNumber
    if (name == "loci" && curve == step(threshold, curve.split(",").length - 1))
      write("activation_curve", step(threshold) || curve)
    lastEdited = name
    send()
  }

  // The headline can be far from the control that it speaks of, so its message stands there too.
  function showFault() {
    const alert = byId("headline").querySelector("[role=alert]")
    const blamed = alert && (alert.dataset.control || lastEdited)
    for (const [name, control] of Object.entries(controls)) {
      byId(`${name}-fault`).textContent = name == blamed ? alert.textContent : ""
      control.querySelector("input").setAttribute("aria-invalid", name == blamed)
    }
  }

  for (const [name, control] of Object.entries(controls)) {
    slider(name)?.addEventListener("input", ({target: {valueAsNumber: index}}) => {
      write(name, name == "activation_curve" ? step(index) : stops(name)[index])
      edited(name)
    })
    for (const input of all("input:not([type=range])", control))
      input.addEventListener("change", () => { moveSlider(name); edited(name) })
    // Its help covers its neighbour, and so gives way at the first edit.
    control.addEventListener("input", () => control.classList.add("in-use"))
    control.addEventListener("focusout", () => control.classList.remove("in-use"))
  }
  for (const button of all("[data-texts]"))
    button.onclick = () => { fill(JSON.parse(button.dataset.texts)); lastEdited = null; send("preset") }
  for (const button of all("[data-action]")) button.onclick = () => send(button.dataset.action)
  byId("pause").onclick = () => { byId("pause").setAttribute("aria-pressed", !state().paused); send() }

  fill(JSON.parse(byId("controls").dataset.first))
  const held = JSON.parse(sessionStorage.getItem("held"))
  sessionStorage.removeItem("held")
  if (held) {
    fill(held.texts)
    byId("keep").checked = held.keep
    byId("pause").setAttribute("aria-pressed", held.paused)
    unsent = true
  }
  refresh()

  return {
    connect(carrier) {
      asked = carrier
      unsent ? send() : refresh()
    },

    // The address always holds the setting, so that a reload or a bookmark returns to it.
    receive(sent, painted) {
      const [drawing, texts, query] = sent.tags
      for (const [id, html] of texts) {
        byId(id).innerHTML = html
        if (id == "headline") showFault()
      }
      if (query && query != location.search) history.replaceState(null, "", query)
      requestAnimationFrame(() => setTimeout(() => { if (!lost) painted.tags = [drawing] }))
    },

    save([name, content]) {
      const link = document.createElement("a")
      link.download = name
      link.href = URL.createObjectURL(new Blob([content], {type: "text/csv"}))
      link.click()
      URL.revokeObjectURL(link.href)
    },

    // Bokeh's own reconnection cannot refill a template. So wait for the server, and load the page
    // anew, into the same session if that is still alive. The controls are carried across.
    recover(session) {
      if (lost) return
      lost = true
      asked = null
      refresh()
      byId("port").textContent = location.port
      byId("lost").hidden = false
      const address = new URL(location)
      address.searchParams.set("bokeh-session-id", session)
      const resume = () => {
        addEventListener("pagehide", () => sessionStorage.setItem("held", JSON.stringify(state())))
        location.replace(address)
      }
      const later = () => setTimeout(ask, 1000)
      const ask = () => fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"})
        .then((reply) => reply.ok ? resume() : later(), later)
      later()
    },
  }
})()
