// Asks session.py. The scripts are joined into one module, in the order that server.py gives.

/** The result of a question. Aborting `signal` ends the server's work too. */
async function ask(name, question = {}, { signal, onProgress } = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(question), signal };
  const response = await fetch(name, request).catch((error) => {
    throw signal?.aborted ? error : new Error("safe-mpc site does not answer. Has it been ended?");
  });
  if (!response.ok) throw new Error(`safe-mpc site refuses this page (${response.status}). Open the address that it printed.`);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let [rest, last] = ["", {}];
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    for (const line of lines) last = JSON.parse(line);
    if ("progress" in last) onProgress?.(`${fixed(100 * last.progress, 0)} %`);
  }
  if (!last.result) throw new Error(last.error ?? "safe-mpc site ended before it had answered.");
  return last.result;
}
