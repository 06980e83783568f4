/* A program that prints the model's declarations as JSON, for modelDescription.xml. */

#include "model.h"
#include "instance.h"

#include "model.c"

static void log_message(const Instance *c, Status status, const char *message) {}

static void print_text(const char *key, const char *text) {
    if (!text) return;
    printf("\"%s\": \"", key);
    for (const unsigned char *letter = (const unsigned char *)text; *letter; letter++)
        printf(*letter < ' ' || *letter == '"' || *letter == '\\' ? "\\u%04x" : "%c", *letter);
    printf("\", ");
}

static void print_variable(const Variable *v) {
    static const char *kinds[] = {"parameter", "tunable",    "input",     "output", "local",
                                  "state",     "derivative", "indicator", "alias"};
    static const char *types[] = {"", "Real", "Integer", "Boolean", "Enumeration", "String"};
    printf("{");
    print_text("kind", kinds[v->kind]);
    print_text("type", types[v->type]);
    print_text("name", v->name);
    print_text("description", v->description);
    print_text("unit", v->unit);
    print_text("text", v->text);
    print_text("items", v->items);
    if (isfinite(v->min)) printf("\"min\": %.17g, ", v->min);
    if (isfinite(v->max)) printf("\"max\": %.17g, ", v->max);
    printf("\"reference\": %zu, \"width\": %zu, \"length\": %zu, ", v->offset, v->width, v->length);
    printf("\"exact\": %d, \"discrete\": %d, ", v->exact, v->discrete);
    printf("\"internal\": %d, \"starts\": [", v->internal);
    for (size_t i = 0; i < elements(v); i++)
        printf("%s%.17g", i ? ", " : "", v->starts ? v->starts[i] : v->start);
    printf("]}");
}

int main(void) {
    printf("{");
    print_text("name", definition.name);
    print_text("description", definition.description);
    printf("\"stop_time\": %.17g, \"step_size\": %.17g, \"model_exchange\": %d, \"variables\": [",
           definition.stop_time, definition.step_size, definition.derivatives != NULL);
    FOR_EACH(v) {
        if (v > variables) printf(", ");
        print_variable(v);
    }
    printf("]}\n");
    return 0;
}
