// The interactive API page. It has no validator badge, which would be fetched from outside.
const page = SwaggerUIBundle({
  url: "/openapi.json",
  dom_id: "#reference",
  validatorUrl: null,
  onComplete() {
    const token = sessionStorage.getItem("token");
    if (token) page.preauthorizeApiKey("HTTPBearer", token);
  },
});
