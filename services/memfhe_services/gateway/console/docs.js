// The interactive API page. It has no validator badge, which would be fetched from outside.
// Its examples are the federation's own only for someone who has a token.

async function documentFor(token) {
  const headers = token ? { authorization: `Bearer ${encodeURI(token)}` } : {};
  const reply = await fetch("/openapi.json", { headers });
  return reply.ok || !token ? reply.json() : documentFor(null);
}

/** Fetch the document again once a token has been entered under "Authorize". */
const ownExamples = () => ({
  statePlugins: {
    auth: {
      wrapActions: {
        authorize: (authorize, system) => async (entered) => {
          authorize(entered);
          const found = await documentFor(entered.HTTPBearer?.value);
          system.specActions.updateSpec(JSON.stringify(found));
        },
      },
    },
  },
});

async function start() {
  const token = sessionStorage.getItem("token");
  const page = SwaggerUIBundle({
    spec: await documentFor(token),
    dom_id: "#reference",
    validatorUrl: null,
    plugins: [ownExamples],
    onComplete() {
      if (token) page.preauthorizeApiKey("HTTPBearer", token);
    },
  });
}

start();
