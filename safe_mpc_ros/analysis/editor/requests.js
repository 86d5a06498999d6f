// Asks session.py. The scripts are joined into one module, in the order that server.py gives.

/** The result of a question. Aborting `signal` ends the server's work too. */
async function ask(name, question = {}, { signal, onProgress } = {}) {
  let last = {};
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(name, { method: "POST", headers, body: JSON.stringify(question), signal });
    let rest = "";
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      for (const line of lines) last = JSON.parse(line);
      if ("percent" in last) onProgress?.(`${last.percent} %`);
    }
  } catch (error) {
    if (signal?.aborted) throw error;
  }
  byId("lost").hidden = !!(last.result ?? last.error);
  if (!last.result) throw new Error(last.error ?? "safe-mpc site does not answer. Has it been ended?");
  return last.result;
}
