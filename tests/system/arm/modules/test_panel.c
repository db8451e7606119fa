// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Stands in for a panel driver, as the guest has no display controller to switch a real one.
 * It finds its backlight as drm_panel does, and its `enabled` file makes the same two calls.
 */
#include <linux/backlight.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>

static ssize_t enabled_store(struct device *dev, struct device_attribute *attribute,
			     const char *text, size_t count)
{
	struct backlight_device *light = dev_get_drvdata(dev);
	bool on;
	int error = kstrtobool(text, &on);

	if (!error)
		error = on ? backlight_enable(light) : backlight_disable(light);
	return error ?: count;
}
static DEVICE_ATTR_WO(enabled);

static struct attribute *panel_attrs[] = { &dev_attr_enabled.attr, NULL };
ATTRIBUTE_GROUPS(panel);

static int panel_probe(struct platform_device *pdev)
{
	struct backlight_device *light = devm_of_find_backlight(&pdev->dev);

	if (IS_ERR(light))
		return PTR_ERR(light);
	platform_set_drvdata(pdev, light);
	return 0;
}

static const struct of_device_id panel_ids[] = { { .compatible = "backlightd,test-panel" }, {} };
MODULE_DEVICE_TABLE(of, panel_ids);

static struct platform_driver panel_driver = {
	.probe = panel_probe,
	.driver = { .name = "test_panel", .of_match_table = panel_ids, .dev_groups = panel_groups },
};
module_platform_driver(panel_driver);

MODULE_DESCRIPTION("Switches a device-tree backlight in a panel's place, for tests");
MODULE_LICENSE("Dual MIT/GPL");
