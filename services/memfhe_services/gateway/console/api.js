// Calls to the gateway.

export class Problem extends Error {
  constructor({ type, detail, status, missing, remedy }) {
    const overrulable = /`strict=false`.*$/.test(detail);
    super(remedy || overrulable ? detail.replace(/\n.*$/, "") : detail); // whose last line words it for a program
    this.overrulable = overrulable;
    this.remedy = overrulable ? null : remedy; // since overruling must take more than its one click
    this.code = type?.split(":").at(-1);
    this.status = status;
    this.missing = missing ?? {};
  }
}

/** Take the token out of a link's fragment, so that it stays out of the history and bookmarks. */
export function adoptLinkToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) {
    setToken(token);
    history.replaceState(null, "", location.pathname);
  }
}

export const hasToken = () => sessionStorage.getItem("token") !== null;
export const setToken = (token) => sessionStorage.setItem("token", encodeURI(token.trim()));

export async function call(method, path, body) {
  const headers = { authorization: `Bearer ${sessionStorage.getItem("token")}` };
  if (body && !(body instanceof FormData)) {
    headers["content-type"] = "application/json";
    body = JSON.stringify(body);
  }
  const reply = await fetch(path, { method, headers, body }).catch(() => {
    throw new Problem({ detail: "The gateway does not answer. Is it still running?" });
  });
  if (!reply.ok) {
    const fallback = { detail: `The gateway answered HTTP ${reply.status}.`, status: reply.status };
    throw new Problem(await reply.json().catch(() => fallback));
  }
  return reply;
}

export const describeFederation = async () => (await call("GET", "/v1/federation")).json();

/** Run a prediction as a job, and return the job once it has ended; null if `signal` cancels it. */
export async function predict(body, choices, onProgress, signal) {
  const address = `/v1/predict?${new URLSearchParams({ background: true, ...choices })}`;
  let job = await (await call("POST", address, body)).json();
  for (let pause = 80; job.state === "running"; pause = Math.min(pause * 1.3, 1000)) {
    if (signal.aborted) {
      await call("DELETE", `/v1/jobs/${job.id}`);
      return null;
    }
    onProgress(job);
    await new Promise((resume) => setTimeout(resume, pause));
    job = await poll(job);
  }
  return job;
}

/** A job outlives a restart of the gateway, so silence is no reason to give up on it. */
async function poll(job) {
  try {
    return await (await call("GET", `/v1/jobs/${job.id}`)).json();
  } catch (error) {
    if (error.status < 500) throw error;
    return { ...job, silent: true };
  }
}
