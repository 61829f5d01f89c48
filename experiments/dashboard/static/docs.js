// The OpenAPI page, signed in with the dashboard's token.

import { token } from "./api.js";

const page = SwaggerUIBundle({
  url: "/openapi.json",
  dom_id: "#api",
  validatorUrl: null,
  tryItOutEnabled: true,
  onComplete: () => token && page.preauthorizeApiKey("token", token),
});
