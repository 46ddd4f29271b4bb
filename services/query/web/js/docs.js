// The page at /docs. Swagger UI's validator is a service elsewhere, so it is off.

const answer = await fetch("openapi.json");
// Only the browser knows of a prefix that a proxy takes off.
const servers = [{ url: new URL(".", location).href.slice(0, -1) }];

globalThis.SwaggerUIBundle({
  ...(answer.ok ? { spec: { ...(await answer.json()), servers } } : { url: "openapi.json" }),
  dom_id: "#docs",
  deepLinking: true,
  validatorUrl: null,
});
