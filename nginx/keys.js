// API keys, in the header X-API-Key or in a parameter. $asked is the URL less the path prefix.
import crypto from "crypto";

const PARAMETER = /^(key|api_key)=/;

function split(r) {
    const url = r.variables.asked || "";
    const at = url.indexOf("?");
    return at < 0 ? [url, []] : [url.slice(0, at), url.slice(at + 1).split("&")];
}

function inParameter(r) {
    const found = split(r)[1].find((parameter) => PARAMETER.test(parameter)) || "";
    try {
        return decodeURIComponent(found.replace(PARAMETER, ""));
    } catch (error) {
        return "";
    }
}

// The configuration knows a key only by this.
function digest(r) {
    const key = r.variables.http_x_api_key || inParameter(r);
    return key ? crypto.createHash("sha256").update(key).digest("hex") : "";
}

// What the services are asked for. They never see a key.
function urlWithoutKey(r) {
    const parts = split(r);
    const others = parts[1].filter((parameter) => !PARAMETER.test(parameter));
    return others.length > 0 ? `${parts[0]}?${others.join("&")}` : parts[0];
}

export default { digest, urlWithoutKey };
