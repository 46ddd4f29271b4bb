// Active health checks, which open-source nginx lacks, and the choice of replicas that follows.

// Who gets work, best first. A SLOW replica has been silent for a while, but may only be busy.
const USABLE = ["OK", "UP", "SLOW"];
const SLOW_AFTER_MS = 1200;
const KO_AFTER_MS = 4000;
const PAUSE_MS = 100;
const ROUND_MS = 850;

// njs has only the system's clock. This follows it, but never back, and never by more than a round.
function steadyNow() {
    const now = Date.now();
    const last = (ngx.shared.fleet.get("clock") || `${now} 0`).split(" ").map(Number);
    const steady = last[1] + Math.min(Math.max(now - last[0], 0), 1000);
    ngx.shared.fleet.set("clock", `${now} ${steady}`);
    return steady;
}

// One round of checks. nginx starts one each second, and ends the one before if it still waits.
function watch(urls) {
    const began = steadyNow();
    publish(urls);
    return Promise.all(
        urls.map(async (url, index) => {
            for (;;) {
                await check(url, index);
                publish(urls);
                if (steadyNow() - began > ROUND_MS) {
                    return;
                }
                await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
            }
        })
    );
}

async function check(url, index) {
    const asked = steadyNow();
    const status = await ask(url);
    // Silence is no refusal, and is judged by its length.
    if (status !== "KO" || steadyNow() - asked <= ROUND_MS) {
        ngx.shared.fleet.set(`replica ${index}`, `${status} ${steadyNow()}`);
    }
}

async function ask(url) {
    try {
        const text = await (await ngx.fetch(url)).text();
        return text === "OK" || text === "UP" ? text : "KO";
    } catch (error) {
        return "KO";
    }
}

function stateOf(_, index) {
    const heard = (ngx.shared.fleet.get(`replica ${index}`) || "KO 0").split(" ");
    const silentMs = steadyNow() - Number(heard[1]);
    if (heard[0] === "KO" || silentMs > KO_AFTER_MS) {
        return "KO";
    }
    return silentMs > SLOW_AFTER_MS ? "SLOW" : heard[0];
}

function publish(urls) {
    const states = urls.map(stateOf);
    const best = USABLE.find((state) => states.includes(state)) || "KO";
    ngx.shared.fleet.set("groups", groupsIn(best, states).join(" "));
}

// The upstream groups whose members are all in the best state.
function groupsIn(best, states) {
    if (best === "KO") {
        return ["none"];
    }
    const indices = states.map((_, index) => index);
    const chosen = indices.filter((index) => states[index] === best);
    const others = indices.filter((index) => states[index] !== best);
    if (others.length === 0) {
        return ["all"];
    }
    if (others.length === 1 && chosen.length > 1) {
        return [`all_but_${others[0]}`];
    }
    return chosen.map((index) => `only_${index}`);
}

function group() {
    const groups = (ngx.shared.fleet.get("groups") || "none").split(" ");
    return groups[Math.floor(Math.random() * groups.length)];
}

// Where a query goes after a wait in vain: back to its replica if that still answers.
async function next(r, chooseGroup) {
    const address = r.variables.tried.split(" ").pop();
    const isAlive = address.includes(":") && (await ask(`http://${address}/status`)) !== "KO";
    r.variables.next = isAlive ? address : chooseGroup();
    r.return(r.variables.next === "none" ? 403 : 204);
}

function status(r) {
    const canAnswer = group() !== "none";
    r.headersOut["Content-Type"] = "text/plain; charset=utf-8";
    r.headersOut["Cache-Control"] = "no-store";
    if (!canAnswer) {
        r.headersOut["Retry-After"] = "1";
    }
    r.return(canAnswer ? 200 : 503, canAnswer ? "OK" : "KO");
}

// One OpenAPI document from those of the services that answer. The first to name a thing keeps it.
async function openapi(r, prefix, hasKeys) {
    const sources = [group(), "updater", "monitor"].filter((source) => source !== "none");
    const replies = await Promise.all(sources.map((name) => r.subrequest(`/_openapi/${name}`)));
    const documents = replies
        .filter((reply) => reply.status === 200)
        .map((reply) => JSON.parse(reply.responseText));
    if (documents.length === 0) {
        r.internalRedirect("/_problem/503");
        return;
    }
    const merged = documents.reduce((whole, part) => {
        addMissing(whole.paths, part.paths);
        Object.keys(part.components || {}).forEach((kind) => {
            whole.components = whole.components || {};
            whole.components[kind] = addMissing(whole.components[kind] || {}, part.components[kind]);
        });
        return whole;
    });
    if (prefix) {
        merged.servers = [{ url: prefix }];
    }
    if (hasKeys) {
        const key = { ApiKey: { type: "apiKey", in: "header", name: "X-API-Key" } };
        merged.components = merged.components || {};
        merged.components.securitySchemes = addMissing(merged.components.securitySchemes || {}, key);
        merged.security = [{ ApiKey: [] }];
    }
    r.headersOut["Content-Type"] = "application/json";
    r.return(200, JSON.stringify(merged));
}

function addMissing(whole, part) {
    Object.keys(part)
        .filter((name) => !(name in whole))
        .forEach((name) => (whole[name] = part[name]));
    return whole;
}

export default { watch, group, next, status, openapi };
