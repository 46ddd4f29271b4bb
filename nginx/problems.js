// The balancer's own errors: RFC 9457 problem documents, or OSRM's errors on OSRM's routes.

// The title, our code, and OSRM's code.
const KINDS = {
    400: ["Bad Request", "bad_input", "InvalidUrl"],
    401: ["Unauthorized", "unauthorized", "Unauthorized"],
    404: ["Not Found", "not_found", "InvalidUrl"],
    405: ["Method Not Allowed", "method_not_allowed", "InvalidUrl"],
    413: ["Content Too Large", "limit_exceeded", "TooBig"],
    414: ["URI Too Long", "limit_exceeded", "TooBig"],
    429: ["Too Many Requests", "rate_limited", "TooManyRequests"],
    431: ["Request Header Fields Too Large", "limit_exceeded", "TooBig"],
    500: ["Internal Server Error", "internal_error", "InternalError"],
    503: ["Service Unavailable", "unavailable", "Unavailable"],
};

const OSRM = /^\/(route|table|nearest|match|trip)\//;

// What a browser gets in place of the map.
const WAITING_PAGE =
    '<!doctype html><html lang="en"><meta http-equiv="refresh" content="2"><title>Tidepath</title>' +
    "<p>Tidepath is starting, or no server can answer. This page tries again by itself.</p></html>";

function tooMany(r, isTraffic, limits) {
    if (r.variables.limit_conn_status === "REJECTED") {
        return isTraffic
            ? "too many requests from this address are under way at the updater"
            : "too many requests from this address, or too many large ones, are under way";
    }
    const fromAddress = `from this address: the limit is ${limits.rate} a second`;
    return r.variables.key_name
        ? `too many requests with this key, which may send ${r.variables.key_rate} a second, or ${fromAddress}`
        : `too many requests ${fromAddress}`;
}

function detail(r, status, path, limits) {
    const isTraffic = path.startsWith("/v1/traffic/");
    switch (status) {
        case 400:
            return "this is not a valid HTTP request";
        case 401:
            return r.variables.key_digest
                ? "the API key is wrong"
                : "send an API key as the header X-API-Key or the parameter key; open the map with #key=KEY";
        case 404:
        case 405:
            return "there is no such route; see /docs";
        case 413:
            return `the body is larger than ${isTraffic ? limits.feedBytes : limits.queryBytes} bytes`;
        case 414:
            return "the URL is longer than 64 KiB; send the fields by POST";
        case 429:
            return tooMany(r, isTraffic, limits);
        case 431:
            return "the headers are too large";
        case 500:
            return "the balancer failed; its log has the cause";
    }
    if (isTraffic) {
        return "the updater does not answer; try again shortly";
    }
    if (path.startsWith("/v1/fleet")) {
        return "the monitor does not answer; try again shortly";
    }
    return "no query server can answer now; once the platform has started, /v1/fleet says why";
}

function pathOf(r, limits) {
    const sent = (r.variables.request || "").split(" ")[1] || "";
    return sent.startsWith(`${limits.prefix}/`) ? sent.slice(limits.prefix.length) : sent;
}

// For /_problem/STATUS. OSRM calls all bad input 400.
function sentStatus(r, limits) {
    const status = Number(r.uri.split("/")[2]);
    const isBadInput = status < 500 && status !== 401 && status !== 429;
    return String(isBadInput && OSRM.test(pathOf(r, limits)) ? 400 : status);
}

// The body for /_problem/STATUS. It also sets the headers, and counts the error.
function body(r, limits) {
    const status = Number(r.uri.split("/")[2]);
    const kind = KINDS[status];
    const path = pathOf(r, limits);
    const cause = detail(r, status, path, limits);
    ngx.shared.errors.incr(String(status), 1, 0);
    if (status === 401) {
        r.headersOut["WWW-Authenticate"] = "ApiKey";
    }
    r.headersOut["X-Request-ID"] = r.variables.id;
    if (status === 429 || status === 503) {
        r.headersOut["Retry-After"] = "1";
    }
    if (OSRM.test(path)) {
        r.headersOut["Content-Type"] = "application/json";
        return JSON.stringify({ code: kind[2], message: cause });
    }
    if (status === 503 && /^\/(\?|$)/.test(path) && /text\/html/.test(r.headersIn.Accept || "")) {
        r.headersOut["Content-Type"] = "text/html; charset=utf-8";
        return WAITING_PAGE;
    }
    r.headersOut["Content-Type"] = "application/problem+json";
    return JSON.stringify({ type: "about:blank", title: kind[0], status, code: kind[1], detail: cause });
}

// For Prometheus. An error that a service gave is in that service's own metrics.
function metrics(r, canAnswer) {
    const count = (status) =>
        `tidepath_balancer_errors_total{status="${status}"} ${ngx.shared.errors.get(status) || 0}`;
    const lines = [
        "# HELP tidepath_balancer_ok Whether some replica can answer.",
        "# TYPE tidepath_balancer_ok gauge",
        `tidepath_balancer_ok ${Number(canAnswer)}`,
        "# HELP tidepath_balancer_errors_total Requests that the balancer itself refused.",
        "# TYPE tidepath_balancer_errors_total counter",
    ].concat(Object.keys(KINDS).map(count));
    r.headersOut["Content-Type"] = "text/plain; version=0.0.4; charset=utf-8";
    r.return(200, `${lines.join("\n")}\n`);
}

export default { sentStatus, body, metrics };
