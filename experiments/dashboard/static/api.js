// Calls to the API. The token leaves the address bar at once, as the class can read that.

const given = () => new URLSearchParams(location.hash.slice(1)).get("token");

function takeToken() {
  const fresh = given();
  try {
    if (fresh) {
      localStorage.setItem("token", fresh);
      history.replaceState(null, "", location.pathname);
    }
    return localStorage.getItem("token");
  } catch {
    return fresh; // The browser forbids storage, so the address has to keep it.
  }
}

export const token = takeToken();
addEventListener("hashchange", () => given() && location.reload());

export const named = (path, id) => `${path}/${encodeURIComponent(id)}`;

/** Resolves to the answer's JSON. An error has the API's words, and its status if there is one. */
export async function call(method, path, body) {
  let response;
  try {
    response = await fetch(`/api${path}`, {
      method,
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
    });
  } catch {
    throw new Error("the demo does not answer");
  }
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  throw Object.assign(new Error(answer?.detail ?? response.statusText), {
    status: response.status,
  });
}
